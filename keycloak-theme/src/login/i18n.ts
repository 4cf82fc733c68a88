import { i18nBuilder } from "keycloakify/login";

export const { useI18n } = i18nBuilder.build();
