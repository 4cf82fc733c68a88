import { i18nBuilder } from "keycloakify/login";

// Keycloakify also writes these into the theme's messages, where they replace Keycloak's own words.
export const { useI18n } = i18nBuilder
  .withCustomTranslations({
    en: {
      cookieNotFoundMessage:
        "This page belongs to a sign-in that is over, or that began in another browser. If you keep seeing it, allow cookies.",
      "access-denied-when-idp-auth": "The sign-in with {0} was cancelled.",
      successLogout: "You are signed out.",
    },
    es: {
      cookieNotFoundMessage:
        "Esta página es de un inicio de sesión que ya terminó o que empezó en otro navegador. Si sigue apareciendo, permite las cookies.",
      "access-denied-when-idp-auth": "Se canceló el inicio de sesión con {0}.",
      successLogout: "Has cerrado la sesión.",
    },
  })
  .build();
