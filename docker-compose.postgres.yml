# Keyward on PostgreSQL, for a trial on one machine. docs/stores.md says how to start it.
services:
  keyward:
    build: .
    ports:
      - '127.0.0.1:8181:8181'
    environment:
      # Without TLS, since the database is reachable only on Compose's own network.
      KEYWARD_POSTGRES_URL: postgres://keyward:${POSTGRES_PASSWORD:?Set it in .env, in letters and digits}@postgres/keyward?sslmode=disable
      KEYWARD_FINGERPRINT_SECRET: ${KEYWARD_FINGERPRINT_SECRET:-}
      KEYWARD_ADMIN_PASSWORD: ${KEYWARD_ADMIN_PASSWORD:-}
    volumes:
      - keyward:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: keyward
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env, in letters and digits}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which the image opens only once it has made the database.
      test: ['CMD', 'pg_isready', '--host=127.0.0.1', '--username=keyward']
      interval: 2s
      retries: 60

volumes:
  keyward:
  postgres:
