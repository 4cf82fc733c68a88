export * from "../../api/access/entry.ts";
