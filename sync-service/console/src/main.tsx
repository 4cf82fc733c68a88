import { QueryClient, QueryClientProvider } from "@tanstack/react-query";
import { I18nProvider } from "react-aria-components";
import { createRoot } from "react-dom/client";
import { Router } from "wouter";
import { App } from "./App.tsx";
import { restoreFragment } from "./base/session.ts";
import { language, locale } from "./base/texts.ts";
import { Toasts } from "./base/toasts.tsx";
import "./base/styles/index.css";

restoreFragment();
document.documentElement.lang = language;
const queries = new QueryClient({ defaultOptions: { queries: { retry: false } } });
const root = document.getElementById("root");
if (root) {
  createRoot(root).render(
    <QueryClientProvider client={queries}>
      <I18nProvider locale={locale}>
        <Router base="/console">
          <App />
        </Router>
        <Toasts />
      </I18nProvider>
    </QueryClientProvider>,
  );
}
