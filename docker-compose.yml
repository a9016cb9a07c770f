# OPTISTRAT_API_KEYS=$(openssl rand -hex 24) docker compose up --build --scale worker=4
# docs/deploy.md describes every setting.

x-optistrat: &optistrat
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

services:
  gateway:
    image: nginxinc/nginx-unprivileged:1.28-alpine
    restart: unless-stopped
    ports:
      - "127.0.0.1:8000:8080"
    volumes:
      - ./deploy/gateway.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      api:
        condition: service_healthy
        restart: true

  api:
    <<: *optistrat
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      OPTISTRAT_REDIS_URL: redis://redis:6379/0
      OPTISTRAT_API_KEYS: ${OPTISTRAT_API_KEYS:?Set it to one or more secret keys, separated by commas}
      OPTISTRAT_KEY_STORAGE_BYTES: ${OPTISTRAT_KEY_STORAGE_BYTES:-0}
      OPTISTRAT_PROXIES: "1"
    deploy:
      replicas: 2
    stop_grace_period: 40s

  worker:
    <<: *optistrat
    command: ["worker", "--workers", "2"]
    environment:
      OPTISTRAT_REDIS_URL: redis://redis:6379/0
      OPTISTRAT_KEY_STORAGE_BYTES: ${OPTISTRAT_KEY_STORAGE_BYTES:-0}
    deploy:
      replicas: 2
    stop_grace_period: 100s
    healthcheck:
      test: ["CMD", "optistrat", "worker", "--check"]
      interval: 30s
      timeout: 20s
      # On another kind of processor than the image's, a worker first compiles the kernels.
      start_period: 10m

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - everysec
      - --maxmemory
      - 8gb
      - --maxmemory-policy
      - noeviction
    volumes:
      - data:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 5s
      start_period: 60s

volumes:
  data:
