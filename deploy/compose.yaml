# See docs/how-to/deploy.md.
name: sojourn

services:
  sojourn:
    build: ..
    image: sojourn:local
    command: [serve, --host, 0.0.0.0, --workers, "2"]
    ports:
      # Set SOJOURN_API_KEYS before you publish this beyond loopback.
      - "127.0.0.1:8000:8000"
    environment:
      SOJOURN_MODELS: /etc/sojourn/models
      SOJOURN_API_KEYS: ${SOJOURN_API_KEYS:-}
      SOJOURN_CORS_ORIGINS: ${SOJOURN_CORS_ORIGINS:-}
      POLARS_MAX_THREADS: "2"
    volumes:
      - ${SOJOURN_MODELS:-../sojourn/app/models/packaged}:/etc/sojourn/models:ro
      - kernels:/var/cache/sojourn
      # Large bodies wait here. A tmpfs would count them as memory.
      - /tmp
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # 2 GB for each worker.
    mem_limit: 4g
    # Reaps the child of a worker that was killed.
    init: true
    restart: unless-stopped
    # The service waits up to 30 s for the requests in flight.
    stop_grace_period: 35s

volumes:
  kernels:
