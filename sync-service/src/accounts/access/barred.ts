export * from "../../api/access/barred.ts";
