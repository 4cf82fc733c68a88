# What people are in your business. Copy this file, change it, and name your copy in CONFIG_FILE.

# On the hosted pages, the console and every mail. The logo is a PNG, JPEG or WebP file of at most 20 kB, beside this one.
# `cloaksync realm apply --login` gives them to Keycloak.
# brand:
#   name: Trailhead
#   color: "#0b7a55"
#   logo: logo.png

# A folder beside this file, with a file for each language that you add or change, like de.json.
# catalogues: texts

# Lets people sign in with a mailed code in place of a password, from the next `cloaksync realm apply --login` on.
signInByCode: false

# People are asked again when either version changes.
terms:
  termsVersion: "2026-01"
  privacyVersion: "2026-01"
  termsUrl: https://example.com/terms
  privacyUrl: https://example.com/privacy

# The settings are a new tenant's defaults. An organization made in Keycloak is an `account`.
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

# POST /auth/{kind}-registration. `creates` makes a tenant that the person owns. `within` needs an open tenant of that
# type, which becomes the new tenant's parent, or which the person joins with `joinsAs`. The `realmRole` follows that
# membership, however somebody came by it.
registrationKinds:
  coach: { creates: workspace, realmRole: coach }
  agency: { creates: agency }
  business: { creates: business, within: agency }
  client: { within: agency, joinsAs: CLIENT, realmRole: client }
  # For people who come by invitation or through their company's provider, and need no tenant of their own.
  member: {}

onboardingSteps: [profile, preferences]

# The realm roles that make somebody staff. A level that is left out gets a new role of its own name, and `[]` gives it none.
# `cloaksync realm apply` records them in the realm, and they count from then on.
# staffRoles:
#   admin: platform-admin
#   support: [helpdesk, second-line]
#   manager: staff-reader

# An app's key is its Keycloak client id, unless it has a `clientId`. A `browser` app signs in through this service, and a
# `native` one at Keycloak itself. It lets in whoever has one of its `roles`, and one of its `tenantRoles` in a tenant of one of
# its `tenantTypes`. A list that is left out asks for nothing.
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
    # Which providers it shows: one list, or one for each of web, ios and android. All of them if left out.
    # providers: { ios: [apple, google], android: [google] }
  # Without a redirect URI, no client is made for it. Only the local stack has one.
  demo-app:
    name: Demo app
    type: native
    registers: [coach, agency, business, client, member]

# For the sessions that only these apps use.
maxSessions: 10

# Your own domains. No tenant can claim them or their subdomains, and no provider can sign in an address in them.
reservedDomains: [cloaksync.test]

# What a tenant's API key can be given. This API honours the first two, and the rest are for your own services.
scopes:
  users:read: Read the members
  events:read: Hear of changes
  sms:send: Send text messages
  sms:read: Read text messages
  billing:read: Read the bills

# The first is a new tenant's.
plans: [free, pro, enterprise]
quotaTiers: [basic, standard, unlimited]

# Requests a minute: for all of a tenant's API keys together, by its quota tier, and for each backend, by its client id or "*".
# Whoever is not named has no limit.
# rateLimits:
#   apiKeys: { basic: 600, standard: 6000 }
#   backends: { "*": 60000, reports: 1200 }

# On for everybody, for nobody, or for those with one of the plans or one of the realm roles.
featureFlags:
  messaging: true
  advancedReports: { plans: [pro, enterprise] }
  staffPreview: { roles: [admin] }
