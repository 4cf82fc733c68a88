# A test keeps this equal to the version in keycloak-extension/pom.xml.
ARG KEYCLOAK_VERSION=26.7.3

FROM node:22-bookworm AS jars
RUN apt-get update && apt-get install --yes --no-install-recommends default-jdk-headless maven
WORKDIR /source
COPY . .
RUN npm ci && npm run build

FROM quay.io/keycloak/keycloak:${KEYCLOAK_VERSION}
# All three jars. For the sync alone, copy only cloaksync-sync.jar, and import no realm.
# Docker rounds a file's time, and Keycloak would take that for a changed jar.
COPY --from=jars --chown=keycloak /source/dist/jars/ /opt/keycloak/providers/
COPY realm-config/realm.json /opt/keycloak/data/import/cloaksync-realm.json
RUN touch -m --date=@1767225600 /opt/keycloak/providers/*.jar \
  && /opt/keycloak/bin/kc.sh build --db=postgres --health-enabled=true
CMD ["start", "--optimized", "--import-realm"]
