# In this folder: REDIS_PASSWORD=... docker compose up --build
services:
  casgate:
    build: ../..
    restart: unless-stopped
    # For a proxy on the host that ends TLS.
    ports: ["127.0.0.1:8080:8080"]
    environment:
      REDIS_PASSWORD: ${REDIS_PASSWORD:?choose a password for Redis}
    volumes: ["./casgate.yaml:/etc/casgate/casgate.yaml:ro"]
    networks: [front, apps, store]
    depends_on: [redis]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 45s
    # Twice limits.connections, and some more.
    ulimits: { nofile: 65536 }

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # Accounts and keys live here too, so everything is saved and nothing is evicted.
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD}"]
    volumes: ["redis:/data"]
    networks: [store]

  # Put your app here. It publishes no port, so casgate is the only way to it.
  app:
    image: traefik/whoami
    restart: unless-stopped
    networks: [apps]

networks:
  front:
    ipam:
      config: [{ subnet: 172.30.80.0/24, gateway: 172.30.80.1 }]
  apps: { internal: true }
  store: { internal: true }

volumes:
  redis:
