import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../runtime/package-root.ts";

const FOLDER = join(packageRoot, "prisma/migrations");

export function migrationNames(): string[] {
  return readdirSync(FOLDER)
    .filter((name) => /^\d/.test(name))
    .sort();
}

export function readMigration(name: string): string {
  return readFileSync(join(FOLDER, name, "migration.sql"), "utf8");
}

/** The tables or enums that the migrations make. A released install may share its schema with an application's. */
export function madeByMigrations(kind: "TABLE" | "TYPE"): string[] {
  const made = new RegExp(`(?<=^CREATE ${kind} "?)\\w+`, "gm");
  return migrationNames().flatMap((name) => readMigration(name).match(made) ?? []);
}
