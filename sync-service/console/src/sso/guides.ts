import type { Schemas } from "../base/api.ts";
import { t } from "../base/texts.ts";

// Setup instructions for each identity provider vendor. The names of a vendor's own menus and fields are deliberately
// left in English in every language.

export const VENDORS = {
  entra: "Microsoft Entra ID",
  okta: "Okta",
  google: "Google Workspace",
  other: t("guides.anyOther"),
};

export type Vendor = keyof typeof VENDORS;

export function vendorNamed(name: string | null | undefined): Vendor {
  return name && Object.hasOwn(VENDORS, name) ? (name as Vendor) : "other";
}

type Provider = Schemas["IdentityProvider"];

interface Guide {
  steps: string[];
  /** Maps the label of each field in the vendor's admin console to which of our URLs or ids the admin enters there. */
  fields: Record<string, keyof NonNullable<Provider["ourSide"]>>;
  /** Tells the admin where to find the vendor's discovery URL or SAML metadata, which our connection form asks for. */
  connectionHint: string;
}

const callbackFields = (field: string) =>
  ({ [field]: "callbackUrl", [t("guides.fieldSecondOneForTests", { field })]: "testCallbackUrl" }) as const;

const PROVIDER_GUIDES: Record<Vendor, Record<"oidc" | "saml", Guide>> = {
  entra: {
    oidc: {
      steps: [
        t("guides.openAppRegistrationsChooseNew"),
        t("guides.underCertificatesSecretsMakeClient"),
        t("guides.underTokenConfigurationAddClaim"),
        t("guides.forTileSetHomePage"),
      ],
      fields: { ...callbackFields("Redirect URI"), "Home page URL": "startUrl" },
      connectionHint: t("guides.takeOpenidConnectMetadataDocument"),
    },
    saml: {
      steps: [
        t("guides.openEnterpriseApplicationsChooseNew"),
        t("guides.underSingleSignOnChoose"),
        t("guides.underUsersAndGroupsAssign"),
      ],
      fields: { "Identifier (Entity ID)": "entityId", ...callbackFields("Reply URL"), "Sign on URL": "startUrl" },
      connectionHint: t("guides.takeAppFederationMetadataUrl"),
    },
  },
  okta: {
    oidc: {
      steps: [
        t("guides.openApplicationsChooseCreateApp"),
        t("guides.underAssignmentsAssignYourPeople"),
        t("guides.forRolesAddGroupsClaim"),
      ],
      fields: { ...callbackFields("Sign-in redirect URI"), "Initiate login URI": "startUrl" },
      connectionHint: t("guides.oktaDiscoveryUrl"),
    },
    saml: {
      steps: [
        t("guides.openApplicationsChooseCreateAppIntegration"),
        t("guides.addAttributeStatementsEmailFirstname"),
        t("guides.underAssignmentsAssignYourPeople"),
      ],
      fields: {
        "Single sign-on URL": "callbackUrl",
        "Audience URI (SP Entity ID)": "entityId",
        "Other Requestable SSO URLs": "testCallbackUrl",
      },
      connectionHint: t("guides.takeMetadataUrlFromSign"),
    },
  },
  google: {
    oidc: {
      steps: [t("guides.inGoogleCloudConsoleSet"), t("guides.addBothRedirectUris")],
      fields: callbackFields("Authorized redirect URI"),
      connectionHint: t("guides.googleDiscoveryUrl"),
    },
    saml: {
      steps: [
        t("guides.inAdminConsoleOpenWeb"),
        t("guides.googleTakesOneAcsUrl"),
        t("guides.mapAttributesEmailFirstname"),
      ],
      fields: {
        [t("guides.fieldForTests", { field: "ACS URL" })]: "testCallbackUrl",
        "ACS URL": "callbackUrl",
        "Entity ID": "entityId",
      },
      connectionHint: t("guides.uploadMetadataThatYouDownloaded"),
    },
  },
  other: {
    oidc: {
      steps: [t("guides.registerConfidentialWebClient")],
      fields: { ...callbackFields("Redirect URI"), "Initiate login URI": "startUrl" },
      connectionHint: t("guides.discoveryUrlCanBeIssuer"),
    },
    saml: {
      steps: [t("guides.importOurMetadataOrEnter")],
      fields: { [t("guides.entityIdAndMetadata")]: "entityId", ...callbackFields("ACS URL") },
      connectionHint: t("guides.giveItsSamlMetadata"),
    },
  },
};

export function guideFor({ vendor, kind }: Provider): Guide {
  return PROVIDER_GUIDES[vendorNamed(vendor)][kind === "saml" ? "saml" : "oidc"];
}

export const DIRECTORY_GUIDES: Record<Vendor, { steps: string[]; url: string; token: string }> = {
  entra: {
    steps: [
      t("guides.inEnterpriseApplicationsOpen"),
      t("guides.enterValuesBelowChooseTest"),
      t("guides.assignYourPeopleAndGroups"),
    ],
    url: "Tenant URL",
    token: "Secret Token",
  },
  okta: {
    steps: [t("guides.inYourSamlAppTurn"), t("guides.underProvisioningEnterValuesBelow"), t("guides.underToAppTurn")],
    url: "SCIM connector base URL",
    token: "Authorization (Bearer)",
  },
  google: {
    steps: [t("guides.googleWorkspaceDoesNotSend")],
    url: t("guides.baseUrl"),
    token: t("guides.token"),
  },
  other: {
    steps: [t("guides.addScim20Connection"), t("guides.ifItAsksForTest")],
    url: t("guides.baseUrl"),
    token: t("guides.token"),
  },
};
