# dev/docker.test.ts checks that this equals the Keycloak version in keycloak-extension/pom.xml.
ARG KEYCLOAK_VERSION=26.7.3

FROM node:22-bookworm AS jars
RUN apt-get update && apt-get install --yes --no-install-recommends default-jdk-headless maven
WORKDIR /source
COPY . .
RUN npm ci && npm run build

FROM quay.io/keycloak/keycloak:${KEYCLOAK_VERSION}
# This copies all three jars (sync, login and theme). If you only want users mirrored into PostgreSQL, copy just
# cloaksync-sync.jar and do not import the realm.
COPY --from=jars --chown=keycloak /source/dist/jars/ /opt/keycloak/providers/
COPY realm-config/realm.json /opt/keycloak/data/import/cloaksync-realm.json
# Docker rounds file modification times, which Keycloak would mistake for a jar that changed after `kc.sh build`.
# Setting a fixed time first avoids that.
RUN touch -m --date=@1767225600 /opt/keycloak/providers/*.jar \
  && /opt/keycloak/bin/kc.sh build --db=postgres --health-enabled=true
CMD ["start", "--optimized", "--import-realm"]
