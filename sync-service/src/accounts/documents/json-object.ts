export * from "../../api/documents/json-object.ts";
