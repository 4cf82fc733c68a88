name: cloaksync

x-service: &service
  build: { context: ., dockerfile: docker/service.Dockerfile }
  environment: &settings
    DATABASE_URL: postgresql://postgres:${POSTGRES_PASSWORD:?see .env.example}@database/cloaksync
    AMQP_URL: &amqp-url amqp://cloaksync:${RABBITMQ_PASSWORD:?see .env.example}@broker
    PUBLIC_URL: http://localhost:3000
    SECRET_KEY: ${SECRET_KEY:?see .env.example}
    OLD_SECRET_KEYS: ${OLD_SECRET_KEYS:-}
    SMTP_URL: smtp://mail:1025
    MAIL_FROM: no-reply@cloaksync.test
    KEYCLOAK_URL: http://keycloak:8080
    KEYCLOAK_PUBLIC_URL: http://localhost:8080
    KEYCLOAK_CLIENT_SECRET: ${KEYCLOAK_CLIENT_SECRET:?see .env.example}

services:
  database:
    image: postgres:17
    environment:
      POSTGRES_DB: cloaksync
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
      - ./docker/create-keycloak-database.sql:/docker-entrypoint-initdb.d/keycloak.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 2s
      retries: 30

  broker:
    image: rabbitmq:4
    # RabbitMQ stores its data under the host name, so the name must stay the same when the container is recreated.
    hostname: broker
    environment:
      RABBITMQ_DEFAULT_USER: cloaksync
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD}
    volumes:
      - broker:/var/lib/rabbitmq

  mail:
    image: maildev/maildev:2.2.1
    ports: ["127.0.0.1:1080:1080"]

  keycloak:
    build: { context: ., dockerfile: docker/keycloak.Dockerfile }
    environment:
      KC_DB_URL: jdbc:postgresql://database/keycloak
      KC_DB_USERNAME: postgres
      KC_DB_PASSWORD: ${POSTGRES_PASSWORD}
      KC_HOSTNAME: http://localhost:8080
      KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "65536"
      KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "3"
      KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: "4"
      KC_HTTP_ENABLED: "true"
      KC_BOOTSTRAP_ADMIN_USERNAME: admin
      KC_BOOTSTRAP_ADMIN_PASSWORD: ${KEYCLOAK_ADMIN_PASSWORD:?see .env.example}
      CLOAKSYNC_AMQP_URL: *amqp-url
      CLOAKSYNC_CLIENT_SECRET: ${KEYCLOAK_CLIENT_SECRET}
      CLOAKSYNC_SMTP_HOST: mail
      CLOAKSYNC_SMTP_PORT: "1025"
      CLOAKSYNC_MAIL_FROM: no-reply@cloaksync.test
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      database: { condition: service_healthy }

  migrate:
    <<: *service
    command: [migrate]
    depends_on:
      database: { condition: service_healthy }

  # Configures the realm and exits. It fails until Keycloak is up, and the restart policy retries it.
  realm:
    <<: *service
    command: [realm, apply, --accounts, --login]
    restart: on-failure
    environment:
      <<: *settings
      KEYCLOAK_ADMIN_USER: admin
      KEYCLOAK_ADMIN_PASSWORD: ${KEYCLOAK_ADMIN_PASSWORD}

  service:
    <<: *service
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      migrate: { condition: service_completed_successfully }

volumes:
  database:
  broker:
