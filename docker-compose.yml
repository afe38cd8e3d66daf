# Kroniek in its production shape: Kafka, PostgreSQL, clamd, the web server, and a container for each processor.
# It needs POSTGRES_PASSWORD, in the environment or in a file named .env. See docs/kafka.md.

x-settings: &settings
  KRONIEK_KAFKA: kafka:9092
  KRONIEK_DATABASE_URL: postgresql://kroniek@postgres/kroniek
  PGPASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
  KRONIEK_CLAMD: clamd:3310
  KRONIEK_HEALTH_FILE: /tmp/healthy

x-kroniek: &kroniek
  build: .
  init: true
  restart: unless-stopped
  # A worker that is told to stop commits its offsets and leaves its group.
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: *settings
  volumes:
    - home:/var/lib/kroniek
    - ${DELIVERIES:-./deliveries}:/deliveries:ro
  # Not on clamd: while that is away deliveries wait, and all other work goes on.
  depends_on:
    kafka: {condition: service_healthy}
    postgres: {condition: service_healthy}

x-processor: &processor
  <<: *kroniek
  healthcheck:
    test: [CMD-SHELL, 'find "$$KRONIEK_HEALTH_FILE" -mmin -1 | grep -q .']
    interval: 30s
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    stop_grace_period: 1m
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A topic that the broker made by itself would forget events after a week.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_RETENTION_MINUTES: "5256000"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "3"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:9092"]
      interval: 30s
      timeout: 30s
      start_period: 2m

  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, max_connections=600, -c, shared_buffers=1GB, -c, max_wal_size=4GB]
    shm_size: 256m
    environment:
      POSTGRES_USER: kroniek
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a password of your own in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, which the server that sets up a new volume does not listen on.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, kroniek]
      interval: 10s
      start_period: 1m

  clamd:
    image: clamav/clamav:1.4
    restart: unless-stopped
    environment:
      # Without the alert, clamd answers "OK" for a file that it did not scan. The limits are as high as ClamAV goes.
      CLAMD_CONF_AlertExceedsMax: "yes"
      CLAMD_CONF_MaxFileSize: 2047M
      CLAMD_CONF_StreamMaxLength: 2047M
      CLAMD_CONF_MaxScanSize: 4000M
      CLAMD_CONF_MaxScanTime: "1800000"
    volumes:
      - signatures:/var/lib/clamav
    healthcheck:
      test: [CMD, clamdcheck.sh]
      interval: 30s
      start_period: 10m

  web:
    <<: *kroniek
    command: [serve, --no-work]
    environment:
      <<: *settings
      KRONIEK_HTTP_HOST: 0.0.0.0
      KRONIEK_HTTP_PORT: "8000"
      KRONIEK_HTTP_URL: ${KRONIEK_HTTP_URL:-http://127.0.0.1:8000}
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import http.client, os
          server = http.client.HTTPConnection("127.0.0.1", int(os.environ["KRONIEK_HTTP_PORT"]))
          server.request("GET", "/ready")
          raise SystemExit(server.getresponse().status != 200)
      interval: 30s
      start_period: 2m

  # One for each module in services/processors.
  access-copy: {<<: *processor, command: [work, access-copy]}
  accession: {<<: *processor, command: [work, accession]}
  agreement-validation: {<<: *processor, command: [work, agreement-validation]}
  aip-creation: {<<: *processor, command: [work, aip-creation]}
  alarm: {<<: *processor, command: [work, alarm]}
  appraisal: {<<: *processor, command: [work, appraisal]}
  clearance: {<<: *processor, command: [work, clearance]}
  completeness-validation: {<<: *processor, command: [work, completeness-validation]}
  completion: {<<: *processor, command: [work, completion]}
  dip-expiry: {<<: *processor, command: [work, dip-expiry]}
  discard: {<<: *processor, command: [work, discard]}
  disposal: {<<: *processor, command: [work, disposal]}
  dissemination: {<<: *processor, command: [work, dissemination]}
  fixity-check: {<<: *processor, command: [work, fixity-check]}
  format-identification: {<<: *processor, command: [work, format-identification]}
  format-validation: {<<: *processor, command: [work, format-validation]}
  identifier-assignment: {<<: *processor, command: [work, identifier-assignment]}
  ingestion: {<<: *processor, command: [work, ingestion]}
  log-preservation: {<<: *processor, command: [work, log-preservation]}
  metadata-extraction: {<<: *processor, command: [work, metadata-extraction]}
  normalisation: {<<: *processor, command: [work, normalisation]}
  notification: {<<: *processor, command: [work, notification]}
  periodic-fixity-check: {<<: *processor, command: [work, periodic-fixity-check]}
  preservation-planning: {<<: *processor, command: [work, preservation-planning]}
  quality-assurance: {<<: *processor, command: [work, quality-assurance]}
  quarantine: {<<: *processor, command: [work, quarantine]}
  replication: {<<: *processor, command: [work, replication]}
  reprocessing: {<<: *processor, command: [work, reprocessing]}
  rights-check: {<<: *processor, command: [work, rights-check]}
  sealing: {<<: *processor, command: [work, sealing]}
  transfer: {<<: *processor, command: [work, transfer]}
  upload-clearance: {<<: *processor, command: [work, upload-clearance]}
  virus-check: {<<: *processor, command: [work, virus-check]}
  webhooks: {<<: *processor, command: [work, webhooks]}

volumes:
  home:
  kafka:
  postgres:
  signatures:
