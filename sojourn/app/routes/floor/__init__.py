"""The state of a floor, which /promise, /backlog and /staffing share."""
