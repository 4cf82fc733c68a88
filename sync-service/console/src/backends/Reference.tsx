import { type ComponentType, type createElement, type ReactElement, useEffect, useRef } from "react";
import SwaggerUI from "swagger-ui-dist/swagger-ui-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./reference.css";
import { Field } from "../base/fields.tsx";
import { Page, StandaloneLayout } from "../base/layout.tsx";
import { t } from "../base/texts.ts";

/** Swagger UI stores the OpenAPI document in Immutable.js collections. These are the methods that our search uses. */
interface ImmutableNode {
  size: number;
  get(key: string): ImmutableNode;
  getIn(path: string[]): unknown;
  set(key: string, value: ImmutableNode): ImmutableNode;
  map(change: (item: ImmutableNode) => ImmutableNode): ImmutableNode;
  filter(keep: (item: ImmutableNode) => boolean): ImmutableNode;
}

/**
 * Keeps the operations whose method, path, summary or description contain every typed word. It replaces Swagger UI's
 * built-in filter, which matches only section names.
 */
function searchOperations(sections: ImmutableNode, typed: string): ImmutableNode {
  const textOf = (operation: ImmutableNode) =>
    [["method"], ["path"], ["operation", "summary"], ["operation", "description"]]
      .map((path) => operation.getIn(path))
      .join(" ")
      .toLowerCase();
  const matches = (operation: ImmutableNode) =>
    typed
      .toLowerCase()
      .split(/\s+/)
      // Strip common word endings, so that a search for "invite" also finds "invitation".
      .every((word) => textOf(operation).includes(word.replace(/(?<=.{4})(e|s|ing)$/, "")));
  return sections
    .map((section) => section.set("operations", section.get("operations").filter(matches)))
    .filter((section) => section.get("operations").size > 0);
}

/** What Swagger UI passes to a plugin. Swagger UI bundles its own copy of React, which the plugin must use. */
interface SwaggerSystem {
  React: { createElement: typeof createElement };
  getComponent(name: string, connected: true): ComponentType;
}

/**
 * Installs our search and a reduced layout. Swagger UI's default layout would add a second `main` element and a second
 * search box to the page.
 */
function plugin({ React, getComponent }: SwaggerSystem): object {
  const parts = ["SvgAssets", "AuthorizeBtnContainer", "operations"];
  const Layout = () =>
    React.createElement(
      "div",
      { className: "swagger-ui" },
      ...parts.map((name) => React.createElement(getComponent(name, true))),
    );
  return { fn: { opsFilter: searchOperations }, components: { Layout } };
}

/** The API reference page. It is loaded lazily, because Swagger UI is larger than the rest of the console together. */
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
      // Turn off the online validator, which would send the OpenAPI document's URL to a third party.
      validatorUrl: null,
      plugins: [plugin],
    });
  }, []);
  return (
    <StandaloneLayout wide>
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
    </StandaloneLayout>
  );
}
