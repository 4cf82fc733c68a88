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

/**
 * The names of the tables or enums that our migrations create. They are read from the migration files and not from the
 * catalog, because an installation made by Cloaksync version 1 may share its schema with an application's tables.
 */
export function madeByMigrations(kind: "TABLE" | "TYPE"): string[] {
  const createStatement = new RegExp(`(?<=^CREATE ${kind} "?)\\w+`, "gm");
  return migrationNames().flatMap((name) => readMigration(name).match(createStatement) ?? []);
}
