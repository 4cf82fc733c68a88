export * from "../../api/read/filters.ts";
