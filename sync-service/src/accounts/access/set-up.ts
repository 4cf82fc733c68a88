export * from "../../api/access/set-up.ts";
