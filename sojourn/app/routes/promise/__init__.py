"""When an order on a live floor will be done."""
