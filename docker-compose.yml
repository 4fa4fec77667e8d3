# Kafka and workers on one machine: docker compose up --build --scale worker=3
name: rcpd

services:
  kafka:
    image: apache/kafka:4.4.0
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # The host and the containers know the broker by different names, so each has its own listener.
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_NUM_PARTITIONS: ${RCPD_PARTITIONS:-4}
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12
    restart: unless-stopped

  worker:
    build: .
    depends_on:
      kafka:
        condition: service_healthy
    environment:
      RCPD_BROKER: kafka:19092
      RCPD_INTERVAL: ${RCPD_INTERVAL:-1m}
      RCPD_PARTITIONS: ${RCPD_PARTITIONS:-4}
      # The workers ask each other over Compose's own network. The host gets a port on its loopback only.
      RCPD_WEB_HOST: 0.0.0.0
      RCPD_WEB_OPEN: "true"
    ports:
      - "127.0.0.1::6066"
    volumes:
      - /data # with no name, so that each replica gets its own
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:6066/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 1m
    deploy:
      replicas: 2
    stop_grace_period: 1m
    restart: unless-stopped

volumes:
  kafka:
