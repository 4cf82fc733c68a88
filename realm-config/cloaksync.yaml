# Describes your product to Cloaksync. This sample is for a business with coaches, agencies and their clients.
# Copy the file, change it, and put the path of your copy in CONFIG_FILE. docs/reference/cloaksync-yaml.md has every key.

# Your brand, for the hosted pages, the console and all mails. The logo is a PNG, JPEG or WebP file of at most 20 kB, in
# the same folder as this file. Run `cloaksync realm apply --login` after a change.
# brand:
#   name: Trailhead
#   color: "#0b7a55"
#   logo: logo.png

# A folder beside this file, with a file for each language that you add or change, like de.json.
# catalogues: texts

# Lets users sign in with a code by email in place of a password. Run `cloaksync realm apply --login` after a change.
signInByCode: false

# Users are asked to accept the terms again when either version changes.
terms:
  termsVersion: "2026-01"
  privacyVersion: "2026-01"
  termsUrl: https://example.com/terms
  privacyUrl: https://example.com/privacy

# The types of tenant, each with the settings that a new tenant starts with. An organization that is created directly in
# Keycloak gets the type `account`.
tenantTypes:
  workspace:
    settings: { timezone: UTC }
  agency:
    settings: { timezone: UTC, openToSignUps: true }
  business:
    parent: agency
    settings: { timezone: UTC }
  account:
    settings: { timezone: UTC }

# What a user can register as. Each kind gets the route POST /auth/{kind}-registration.
#   creates:   the type of a new tenant, which the user will own
#   within:    the type of an existing tenant that the user must name, and that must be open to sign-ups. It becomes the
#              new tenant's parent, or the user joins it with the role `joinsAs`
#   realmRole: a realm role for everybody who has such a membership, whether they registered, were invited or were imported
registrationKinds:
  coach: { creates: workspace, realmRole: coach }
  agency: { creates: agency }
  business: { creates: business, within: agency }
  client: { within: agency, joinsAs: CLIENT, realmRole: client }
  # For users who come by invitation or through their company's identity provider, and need no tenant of their own.
  member: {}

onboardingSteps: [profile, preferences]

# The realm roles that make a user staff, for each of the three staff levels. A level that is left out uses a new role of
# its own name, and `[]` gives the level to nobody. A change takes effect with the next `cloaksync realm apply`.
# staffRoles:
#   admin: platform-admin
#   support: [helpdesk, second-line]
#   manager: staff-reader

# Your applications. An app's key is also the id of its Keycloak client, unless the app has a `clientId`. A `browser` app
# signs in through the Cloaksync service, and a `native` app at Keycloak directly.
# To enter an app, a user needs one of its realm `roles`, and also one of its `tenantRoles` in a tenant that has one of its
# `tenantTypes`. A list that is left out requires nothing.
apps:
  console:
    name: Your account
    type: browser
    registers: [coach, agency, business, client, member]
  coach-web:
    name: Coach
    type: browser
    origins: ["https://coach.example.com"]
    registers: [coach]
    roles: [coach]
    tenantRoles: [OWNER]
    tenantTypes: [workspace]
  agency-web:
    name: Agency
    type: browser
    origins: ["https://agency.example.com"]
    registers: [agency, business, member]
    tenantRoles: [OWNER, ADMIN, MEMBER]
    tenantTypes: [agency, business]
  client-mobile:
    name: Client
    type: native
    redirectUris: ["com.example.client:/callback"]
    registers: [client]
    roles: [client]
    maxSessions: 5
    # The social providers that the app offers: one list, or a list for each of web, ios and android. By default, all.
    # providers: { ios: [apple, google], android: [google] }
  # The local stack's test app. It has no redirect URI here, so `cloaksync realm apply` creates no client for it.
  demo-app:
    name: Demo app
    type: native
    registers: [coach, agency, business, client, member]

# How many sessions a user may have in the apps above. A session that another Keycloak client also uses does not count.
maxSessions: 10

# Your own domains. No tenant can claim them or their subdomains, and no provider can sign in an address in them.
reservedDomains: [cloaksync.test]

# The scopes that a tenant's API key can be given. Cloaksync's API honours the first two. The rest are for your own services.
scopes:
  users:read: Read the members
  events:read: Hear of changes
  sms:send: Send text messages
  sms:read: Read text messages
  billing:read: Read the bills

# A new tenant gets the first plan and the first quota tier.
plans: [free, pro, enterprise]
quotaTiers: [basic, standard, unlimited]

# Rate limits, in requests a minute. `apiKeys` limits all keys of one tenant together, by the tenant's quota tier. `backends`
# limits each backend, by its client id, and "*" applies to the other backends. A caller without an entry has no limit.
# rateLimits:
#   apiKeys: { basic: 600, standard: 6000 }
#   backends: { "*": 60000, reports: 1200 }

# Flags that GET /auth/me reports. Each is on for everybody, for nobody, or for users with one of these plans or realm roles.
featureFlags:
  messaging: true
  advancedReports: { plans: [pro, enterprise] }
  staffPreview: { roles: [admin] }
