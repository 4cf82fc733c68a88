FROM node:22-bookworm AS build
WORKDIR /app
COPY . .
RUN npm ci && npm run build -- --without-jars && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json ./
COPY prisma prisma
COPY realm-config realm-config
USER node
ENV HOST=0.0.0.0
EXPOSE 3000
ENTRYPOINT ["node", "dist/sync-service/src/cli/main.js"]
CMD ["serve"]
