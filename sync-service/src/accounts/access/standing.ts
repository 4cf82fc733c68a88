export * from "../../api/access/standing.ts";
