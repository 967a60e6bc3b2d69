# Kafka, a Flink cluster and the demo: docker compose --file docker/compose.yaml up --build
name: edgetide

x-edgetide: &edgetide
  build: { context: .., dockerfile: docker/Dockerfile }
  init: true
  volumes: [data:/data]

services:
  kafka:
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list]
      interval: 5s
      retries: 30

  jobmanager:
    <<: *edgetide
    command: >-
      flink jobmanager
      -D jobmanager.rpc.address=jobmanager -D jobmanager.bind-host=jobmanager
      -D rest.address=jobmanager -D rest.bind-address=jobmanager
    ports: ["127.0.0.1:8081:8081"]
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://jobmanager:8081/overview"]
      interval: 5s
      retries: 30

  taskmanager:
    <<: *edgetide
    command: >-
      flink taskmanager
      -D jobmanager.rpc.address=jobmanager -D taskmanager.host=taskmanager -D taskmanager.bind-host=taskmanager
      -D taskmanager.numberOfTaskSlots=2
    depends_on: [jobmanager]
    restart: on-failure
    shm_size: 512mb # MPI ranks talk through shared memory

  demo:
    <<: *edgetide
    command: edgetide-cluster-demo kafka:9092 jobmanager:8081 /data/checkpoints
    depends_on:
      kafka: { condition: service_healthy }
      jobmanager: { condition: service_healthy }
      taskmanager: { condition: service_started }

volumes:
  data:
