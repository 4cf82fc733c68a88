import type { Schemas } from "../base/api.ts";
import { t } from "../base/texts.ts";

// The vendors' menus and fields keep their English names in every language.

export const VENDORS = { entra: "Microsoft Entra ID", okta: "Okta", google: "Google Workspace", other: t("Any other") };

export type Vendor = keyof typeof VENDORS;

export function vendorNamed(name: string | null | undefined): Vendor {
  return name && Object.hasOwn(VENDORS, name) ? (name as Vendor) : "other";
}

type Provider = Schemas["IdentityProvider"];

interface Guide {
  steps: string[];
  /** Which of our values goes into each of the vendor's fields. */
  fields: Record<string, keyof NonNullable<Provider["ourSide"]>>;
  /** Where to find what step 2 asks for. */
  back: string;
}

const both = (field: string) =>
  ({ [field]: "callbackUrl", [t("{0}, a second one for tests", field)]: "testCallbackUrl" }) as const;

const PROVIDERS: Record<Vendor, Record<"oidc" | "saml", Guide>> = {
  entra: {
    oidc: {
      steps: [
        t("Open App registrations, choose New registration, and add both redirect URIs for the platform Web."),
        t("Under Certificates & secrets, make a client secret and copy its Value."),
        t(
          "Under Token configuration, add the claim email. For roles, add a groups claim with the groups assigned to the application.",
        ),
        t("For the tile, set the Home page URL under Branding & properties."),
      ],
      fields: { ...both("Redirect URI"), "Home page URL": "startUrl" },
      back: t(
        "Take the OpenID Connect metadata document from Endpoints, and the Application (client) ID from Overview.",
      ),
    },
    saml: {
      steps: [
        t("Open Enterprise applications, choose New application, and create your own."),
        t("Under Single sign-on, choose SAML, and enter the values below in Basic SAML Configuration."),
        t("Under Users and groups, assign your people, and yourself for the test."),
      ],
      fields: { "Identifier (Entity ID)": "entityId", ...both("Reply URL"), "Sign on URL": "startUrl" },
      back: t("Take the App Federation Metadata Url from SAML Certificates."),
    },
  },
  okta: {
    oidc: {
      steps: [
        t(
          "Open Applications, choose Create App Integration, then OIDC and Web Application, and enter the values below.",
        ),
        t("Under Assignments, assign your people, and yourself for the test."),
        t(
          "For roles, add a groups claim filter under Sign On. For the tile, set Login initiated by to Either Okta or App.",
        ),
      ],
      fields: { ...both("Sign-in redirect URI"), "Initiate login URI": "startUrl" },
      back: t("The discovery URL is your Okta address. The Client ID and the secret are under General."),
    },
    saml: {
      steps: [
        t("Open Applications, choose Create App Integration, then SAML 2.0, and enter the values below."),
        t("Add the attribute statements email, firstName and lastName, and for roles a group statement named groups."),
        t("Under Assignments, assign your people, and yourself for the test."),
      ],
      fields: {
        "Single sign-on URL": "callbackUrl",
        "Audience URI (SP Entity ID)": "entityId",
        "Other Requestable SSO URLs": "testCallbackUrl",
      },
      back: t("Take the Metadata URL from Sign On."),
    },
  },
  google: {
    oidc: {
      steps: [
        t(
          "In the Google Cloud console, set the audience to Internal, and create an OAuth client for a Web application.",
        ),
        t("Add both redirect URIs. Google gives neither groups nor a tile this way; SAML has both."),
      ],
      fields: both("Authorized redirect URI"),
      back: t(
        "The discovery URL is https://accounts.google.com. The Client ID and the secret are shown when you create the client.",
      ),
    },
    saml: {
      steps: [
        t("In the Admin console, open Web and mobile apps, choose Add custom SAML app, and download the metadata."),
        t("Google takes one ACS URL. Enter the one for tests now, and the real one when the test has passed."),
        t("Map the attributes email, firstName and lastName, and turn User access on."),
      ],
      fields: { [t("{0} for tests", "ACS URL")]: "testCallbackUrl", "ACS URL": "callbackUrl", "Entity ID": "entityId" },
      back: t("Upload the metadata that you downloaded."),
    },
  },
  other: {
    oidc: {
      steps: [
        t(
          "Register a confidential web client for the authorization code flow, with both redirect URIs. It must send an email.",
        ),
      ],
      fields: { ...both("Redirect URI"), "Initiate login URI": "startUrl" },
      back: t("The discovery URL can be the issuer's address."),
    },
    saml: {
      steps: [
        t(
          "Import our metadata, or enter the entity id and both ACS URLs. Sign the response or the assertion, leave encryption off, and send a NameID that does not change.",
        ),
      ],
      fields: { [t("Entity id and metadata")]: "entityId", ...both("ACS URL") },
      back: t("Give its SAML metadata in one of three ways."),
    },
  },
};

export function guideFor({ vendor, kind }: Provider): Guide {
  return PROVIDERS[vendorNamed(vendor)][kind === "saml" ? "saml" : "oidc"];
}

export const DIRECTORY_GUIDES: Record<Vendor, { steps: string[]; url: string; token: string }> = {
  entra: {
    steps: [
      t(
        "In Enterprise applications, open your own application, and then Provisioning. For OpenID Connect, create a second application for this.",
      ),
      t("Enter the values below, choose Test Connection, and save."),
      t("Assign your people and groups, and choose Start provisioning. Entra ID sends changes about every 40 minutes."),
    ],
    url: "Tenant URL",
    token: "Secret Token",
  },
  okta: {
    steps: [
      t("In your SAML app, turn SCIM provisioning on under General. For OpenID Connect, create a second app for this."),
      t(
        "Under Provisioning, enter the values below, with userName as the unique identifier and HTTP Header as the mode.",
      ),
      t(
        "Under To App, turn on Create Users, Update User Attributes and Deactivate Users. Then assign people, and use Push Groups.",
      ),
    ],
    url: "SCIM connector base URL",
    token: "Authorization (Bearer)",
  },
  google: {
    steps: [
      t(
        "Google Workspace does not send SCIM to custom apps. Your people become members at their first sign-in, and you remove leavers under Members.",
      ),
    ],
    url: t("Base URL"),
    token: t("Token"),
  },
  other: {
    steps: [
      t("Add a SCIM 2.0 connection with a bearer token, and enter the values below."),
      t(
        "If it asks for a test user's address, as JumpCloud does, give one outside your domains, like test@example.com.",
      ),
    ],
    url: t("Base URL"),
    token: t("Token"),
  },
};
