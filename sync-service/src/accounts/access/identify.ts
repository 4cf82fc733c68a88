export * from "../../api/access/identify.ts";
