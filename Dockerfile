FROM node:22-bookworm AS build
WORKDIR /app
COPY . .
# GraphQL and Terminus are peers of the package, and the server needs both.
RUN npm ci && npm pkg delete devDependencies peerDependenciesMeta && npm prune --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/apps/cli/src/main.js /usr/local/bin/keyward && install -d -o node -g node -m 700 /data
ENV NODE_ENV=production KEYWARD_HOST=0.0.0.0 KEYWARD_DATA_DIR=/data
USER node
VOLUME /data
EXPOSE 8181
HEALTHCHECK CMD ["node", "-e", "fetch(`http://127.0.0.1:${Number(process.env.KEYWARD_PORT) || 8181}/health/ready`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["keyward"]
CMD ["serve"]
