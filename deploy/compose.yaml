# The four nodes and Jaeger. From this folder:
#   (umask 077; echo "TOKEN=$(openssl rand -hex 32)" > .env)
#   docker compose up -d --build
#   docker compose run --rm mayday run lte-csg
name: mayday

x-environment: &environment
  MAYDAY_NODE__TOKEN: ${TOKEN:?put TOKEN=a-long-random-secret in deploy/.env}
  MAYDAY_NODE__LISTEN: 0.0.0.0:7700
  MAYDAY_NODE__METRICS_LISTEN: 0.0.0.0:9464
  MAYDAY_ENDPOINTS__UE: ue:7700
  MAYDAY_ENDPOINTS__RAN: ran:7700
  MAYDAY_ENDPOINTS__CORE: core:7700
  MAYDAY_ENDPOINTS__IMS: ims:7700
  OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4317

x-program: &program
  image: ${IMAGE:-mayday:0.1.0}
  environment: *environment
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

x-node: &node
  <<: *program
  pull_policy: never
  restart: unless-stopped
  # Longer than node.grace, so that calls can finish.
  stop_grace_period: 30s

services:
  ue:
    <<: *node
    command: [node, ue]
  ran:
    <<: *node
    command: [node, ran]
  core:
    <<: *node
    command: [node, core]
    build: { context: .., dockerfile: deploy/Containerfile }
  ims:
    <<: *node
    command: [node, ims]

  jaeger:
    image: ${JAEGER_IMAGE:-docker.io/jaegertracing/jaeger:2.12.0}
    environment:
      JAEGER_LISTEN_HOST: 0.0.0.0
    ports: ["127.0.0.1:16686:16686"]
    cap_drop: [ALL]
    security_opt: [no-new-privileges]

  # The orchestrator, which `up` does not start.
  mayday:
    <<: *program
    profiles: [orchestrator]
    command: [run]
    environment:
      <<: *environment
      MAYDAY_JAEGER_URL: http://localhost:16686
    volumes: ["reports:/work"]

volumes:
  reports:
