import { existsSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { readSettings, serviceSettings } from "../sync-service/src/base/runtime/settings.ts";
import { KEYCLOAK_VERSION } from "./build/keycloak.ts";

// These tests check the Dockerfiles and docker-compose.yml as far as is possible without running Docker.

const read = (path) => readFileSync(path, "utf8");
const variablesIn = (text) => new Set([...text.matchAll(/\$\{([A-Z_]+)/g)].map((match) => match[1]));
const compose = read("docker-compose.yml");
const { services } = parse(compose.replace(/\$\{.+?\}/g, "0123456789abcdef".repeat(3)), { merge: true });

it("bases the image on the Keycloak version that the extension is compiled for", () => {
  expect(read("docker/keycloak.Dockerfile")).toContain(`ARG KEYCLOAK_VERSION=${KEYCLOAK_VERSION}\n`);
});

it("gives the service settings that it accepts", () => {
  expect(readSettings(serviceSettings, services.service.environment).KEYCLOAK_URL).toBe("http://keycloak:8080");
});

it("gives Keycloak a variable for every placeholder in realm.json", () => {
  const needed = [...variablesIn(read("realm-config/realm.json"))];
  expect(Object.keys(services.keycloak.environment)).toEqual(expect.arrayContaining(needed));
});

it("lists every variable in .env.example", () => {
  expect(new Set(read(".env.example").match(/^\w+(?==)/gm))).toEqual(variablesIn(compose));
});

it.each(["keycloak", "service"])("copies only files that exist into the %s image", (name) => {
  const copies = [...read(services[name].build.dockerfile).matchAll(/^COPY (?!--from)(.+) \S+$/gm)];
  expect(copies.flatMap((match) => match[1].split(" ")).filter((path) => !existsSync(path))).toEqual([]);
});
