import type { Request, Response } from "express";
import type { z } from "zod";
import { english, message, type Sentence } from "../messages.ts";
import { runAs, type Workload } from "../runtime/workload.ts";
import { invalidInput } from "./problem.ts";

/** Decides who may call a route. `admit` returns the authenticated caller, or throws the error to respond with. */
export interface Guard<Caller> {
  permission: string;
  admit(request: Request): Promise<Caller>;
  /** Classifies this caller's non-GET requests, which decides the share of the database pool that they may use. */
  workloadOf?(caller: Caller): Workload | undefined;
}

export const publicAccess: Guard<undefined> = { permission: "public", admit: async () => undefined };

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;

interface Contract<Params, Query, Body, Output> {
  /** The operation's id in the OpenAPI document. */
  name: string;
  method: "get" | "post" | "put" | "patch" | "delete";
  /** The path, with parameters in OpenAPI's syntax: /users/{id}. */
  path: string;
  summary: string;
  params?: Params;
  query?: Query;
  /** Request headers to list in the OpenAPI document. They are not validated. */
  headers?: z.ZodObject;
  body?: Body;
  /** The request body's encoding. The default is JSON. */
  bodyType?: "form";
  /** The largest request body, in bytes. The default is 100 kB. */
  bodyLimit?: number;
  /** The status of a successful response. The default is 200. */
  status?: number;
  /** The response body's schema. If it is omitted, the handler's result is not sent. */
  output?: Output;
}

type Shape = z.ZodObject | undefined;
type Schema = z.ZodType | undefined;

export interface Route extends Contract<Shape, Shape, Schema, Schema> {
  permission: string;
  serve(request: Request, response: Response): Promise<void>;
}

interface HandlerInput<Caller, Params, Query, Body> {
  caller: Caller;
  params: Parsed<Params>;
  query: Parsed<Query>;
  body: Parsed<Body>;
  request: Request;
  response: Response;
}

/** Declares a route. The one declaration provides its permission check, input validation, types and OpenAPI entry. */
export function route<
  Caller,
  Params extends Shape = undefined,
  Query extends Shape = undefined,
  Body extends Schema = undefined,
  Output extends Schema = undefined,
>(
  definition: Contract<Params, Query, Body, Output> & {
    guard: Guard<Caller>;
    handle(
      call: HandlerInput<Caller, Params, Query, Body>,
    ): Promise<Output extends z.ZodType ? z.output<Output> : unknown>;
  },
): Route {
  const { guard, handle, ...contract } = definition;
  return {
    ...contract,
    permission: guard.permission,
    async serve(request, response) {
      const caller = await guard.admit(request);
      response.status(contract.status ?? 200);
      const call = {
        caller,
        params: parse<Params>(contract.params, request.params, "path"),
        query: parse<Query>(contract.query, contract.query && request.query, "query"),
        body: parse<Body>(contract.body, request.body ?? {}, "body"),
        request,
        response,
      };
      const workload = contract.method !== "get" && guard.workloadOf?.(caller);
      const output = await (workload ? runAs(workload, () => handle(call)) : handle(call));
      // Faster than response.json, which parses the Content-Type header that it has just set and copies the text.
      if (contract.output)
        response.setHeader("content-type", "application/json; charset=utf-8").end(JSON.stringify(output));
      else if (!response.headersSent) response.end();
    },
  };
}

/** Converts a zod issue to a translatable message where we have one, and otherwise returns zod's English text. */
function sentenceOf(issue: z.core.$ZodIssue): Sentence {
  if (issue.code === "unrecognized_keys") return message("api.field.unknown");
  const tooLong = issue.code === "too_big" && message("api.field.tooLong", { maximum: Number(issue.maximum) });
  return tooLong && english(tooLong) === issue.message ? tooLong : issue.message;
}

function parse<S extends Schema>(schema: S | undefined, input: unknown, part: string): Parsed<S>;
function parse(schema: Schema, input: unknown, part: string): unknown {
  const result = schema?.safeParse(input);
  if (!result?.error) return result?.data;
  const errors = new Map<string, Sentence[]>();
  for (const issue of result.error.issues) {
    const paths = issue.code === "unrecognized_keys" ? issue.keys.map((key) => [...issue.path, key]) : [issue.path];
    for (const path of paths) {
      const field = path.join(".") || part;
      errors.set(field, [...(errors.get(field) ?? []), sentenceOf(issue)]);
    }
  }
  throw invalidInput(Object.fromEntries(errors));
}
