export * from "../../api/access/callers.ts";
