import type { Request, Response } from "express";
import type { z } from "zod";
import { english, message, type Sentence } from "../messages.ts";
import { runAs, type Workload } from "../runtime/workload.ts";
import { invalidInput } from "./problem.ts";

/** Who may call a route. `admit` returns the caller, or throws the refusal. */
export interface Guard<Caller> {
  permission: string;
  admit(request: Request): Promise<Caller>;
  /** What the caller's changes count as, when connections are shared out. */
  workloadOf?(caller: Caller): Workload | undefined;
}

export const anybody: Guard<undefined> = { permission: "public", admit: async () => undefined };

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;

interface Contract<Params, Query, Body, Output> {
  /** The operation's id in the OpenAPI document. */
  name: string;
  method: "get" | "post" | "put" | "patch" | "delete";
  /** With parameters as OpenAPI writes them: /users/{id}. */
  path: string;
  summary: string;
  params?: Params;
  query?: Query;
  /** For the OpenAPI document only. */
  headers?: z.ZodObject;
  body?: Body;
  /** JSON unless given. */
  bodyType?: "form";
  /** In bytes. 100 kB unless given. */
  bodyLimit?: number;
  /** 200 unless given. */
  status?: number;
  /** Without one, the answer has no JSON body. */
  output?: Output;
}

type Shape = z.ZodObject | undefined;
type Schema = z.ZodType | undefined;

export interface Route extends Contract<Shape, Shape, Schema, Schema> {
  permission: string;
  serve(request: Request, response: Response): Promise<void>;
}

interface Call<Caller, Params, Query, Body> {
  caller: Caller;
  params: Parsed<Params>;
  query: Parsed<Query>;
  body: Parsed<Body>;
  request: Request;
  response: Response;
}

/** One declaration gives a route its permission check, input checks, types and documentation. */
export function route<
  Caller,
  Params extends Shape = undefined,
  Query extends Shape = undefined,
  Body extends Schema = undefined,
  Output extends Schema = undefined,
>(
  definition: Contract<Params, Query, Body, Output> & {
    guard: Guard<Caller>;
    handle(call: Call<Caller, Params, Query, Body>): Promise<Output extends z.ZodType ? z.output<Output> : unknown>;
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
      // Not response.json, which parses its own header and copies the text to a buffer.
      if (contract.output)
        response.setHeader("content-type", "application/json; charset=utf-8").end(JSON.stringify(output));
      else if (!response.headersSent) response.end();
    },
  };
}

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
