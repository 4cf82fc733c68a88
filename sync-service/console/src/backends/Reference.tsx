import { type ComponentType, type createElement, type ReactElement, useEffect, useRef } from "react";
import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./reference.css";
import { Field } from "../base/fields.tsx";
import { Alone, Page } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

/** The little of Immutable.js, in which Swagger UI holds the document, that the search needs. */
interface Node {
  size: number;
  get(key: string): Node;
  getIn(path: string[]): unknown;
  set(key: string, value: Node): Node;
  map(change: (item: Node) => Node): Node;
  filter(keep: (item: Node) => boolean): Node;
}

/** By itself, Swagger UI searches only the names of the sections. */
function searchOperations(sections: Node, typed: string): Node {
  const textOf = (operation: Node) =>
    [["method"], ["path"], ["operation", "summary"], ["operation", "description"]]
      .map((path) => operation.getIn(path))
      .join(" ")
      .toLowerCase();
  const matches = (operation: Node) =>
    typed
      .toLowerCase()
      .split(/\s+/)
      // Without its ending, "invite" finds the invitations.
      .every((word) => textOf(operation).includes(word.replace(/(?<=.{4})(e|s|ing)$/, "")));
  return sections
    .map((section) => section.set("operations", section.get("operations").filter(matches)))
    .filter((section) => section.get("operations").size > 0);
}

/** It brings a React of its own. */
interface System {
  React: { createElement: typeof createElement };
  getComponent(name: string, connected: true): ComponentType;
}

/** Its own layout has a second `main` and a second search. */
function plugin({ React, getComponent }: System): object {
  const parts = ["SvgAssets", "AuthorizeBtnContainer", "operations"];
  const Layout = () =>
    React.createElement(
      "div",
      { className: "swagger-ui" },
      ...parts.map((name) => React.createElement(getComponent(name, true))),
    );
  return { fn: { opsFilter: searchOperations }, components: { Layout } };
}

/** Loaded on demand, since it is larger than all the rest of the console. */
export default function Reference(): ReactElement {
  const container = useRef<HTMLDivElement>(null);
  const swagger = useRef<ReturnType<typeof SwaggerUI>>(undefined);
  useEffect(() => {
    const dark = matchMedia("(prefers-color-scheme: dark)");
    dark.onchange = () => document.documentElement.classList.toggle("dark-mode", dark.matches);
    document.documentElement.classList.toggle("dark-mode", dark.matches);
    swagger.current = SwaggerUI({
      domNode: container.current,
      url: "/openapi.json",
      filter: true,
      layout: "Layout",
      tryItOutEnabled: true,
      tagsSorter: "alpha",
      // It would send the document's address to another origin.
      validatorUrl: null,
      plugins: [plugin],
    });
  }, []);
  return (
    <Alone wide>
      <Page
        title={t("reference.apiReference")}
        about={
          <>
            {t("reference.pressAuthorizeAndPasteToken")} <a href="/openapi.json">{t("reference.theOpenapiDocument")}</a>
          </>
        }
      >
        <Field
          label={t("reference.searchTheRoutes")}
          name="q"
          type="search"
          onChange={(typed) => swagger.current?.layoutActions.updateFilter(typed)}
        />
        <h2 className="unseen">{t("reference.routes")}</h2>
        <div ref={container} lang="en" className="reference" />
      </Page>
    </Alone>
  );
}
