"""What a floor or a call queue is, estimated from its log: its stations, servers and routes."""
