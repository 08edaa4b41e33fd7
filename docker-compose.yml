# The rig: one nginx host and two app hosts, for the targets `docker` and `ssh` of deploy/slots.yaml.
#
#   docker compose up -d
#   cd deploy && slots docker init      # then open http://live.localhost:8090/
#
# The ports and addresses here are repeated in deploy/slots.yaml.

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  args:
    BASE: ${SLOTS_RIG_BASE:-debian:bookworm-slim}

x-host: &host
  build: *build
  init: true
  restart: unless-stopped
  # Longer than `drain`, so that running requests finish.
  stop_grace_period: 70s
  depends_on:
    keys: { condition: service_completed_successfully }

services:
  # Makes the SSH keys on first use, and exits. The client's key and known_hosts go to deploy/keys.
  keys:
    build: *build
    command: [make-keys, "nginx=2220", "app1=2221", "app2=2222"]
    network_mode: none
    volumes: ["./deploy:/deploy", "keys:/keys"]

  nginx:
    <<: *host
    hostname: nginx
    command: [start-host, nginx]
    ports: ["127.0.0.1:8090:8090", "127.0.0.1:2220:22"]
    networks:
      default: { ipv4_address: 172.29.84.10 }
    volumes:
      - keys:/keys:ro
      - nginx:/srv/slots/example
      - media:/srv/slots/example/assets/media

  app1:
    <<: *host
    hostname: app1
    command: [start-host, emperor]
    ports: ["127.0.0.1:2221:22"]
    networks:
      default: { ipv4_address: 172.29.84.11 }
    volumes:
      - keys:/keys:ro
      - app1:/srv/slots/example
      - shared:/srv/slots/example/shared
      - media:/srv/slots/example/assets/media

  app2:
    <<: *host
    hostname: app2
    command: [start-host, emperor]
    ports: ["127.0.0.1:2222:22"]
    networks:
      default: { ipv4_address: 172.29.84.12 }
    volumes:
      - keys:/keys:ro
      - app2:/srv/slots/example
      - shared:/srv/slots/example/shared
      - media:/srv/slots/example/assets/media

# Fixed addresses: nginx looks a name up only when it starts, and a restarted container may get another address.
networks:
  default:
    ipam:
      config: [{ subnet: 172.29.84.0/24 }]

volumes:
  keys:
  nginx:
  app1:
  app2:
  shared:
  media:
