# What people are in your business. Copy this file, change it, and name your copy in CONFIG_FILE.

# People are asked again when either version changes.
terms:
  termsVersion: "2026-01"
  privacyVersion: "2026-01"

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
# type, which becomes the new tenant's parent, or which the person joins with `joinsAs`.
registrationKinds:
  coach: { creates: workspace, realmRole: coach }
  agency: { creates: agency }
  business: { creates: business, within: agency }
  client: { within: agency, joinsAs: CLIENT, realmRole: client }
  # For people who come by invitation or through their company's provider, and need no tenant of their own.
  member: {}

onboardingSteps: [profile, preferences]

# By Keycloak client id. A `browser` app signs in through this service, and a `native` one at Keycloak itself.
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
  agency-web:
    name: Agency
    type: browser
    origins: ["https://agency.example.com"]
    registers: [agency, business, member]
    tenantRoles: [OWNER, ADMIN, MEMBER]
  client-mobile:
    name: Client
    type: native
    redirectUris: ["com.example.client:/callback"]
    registers: [client]
    roles: [client]
    maxSessions: 5
  # Without a redirect URI, no client is made for it. Only the local stack has one.
  demo-app:
    name: Demo app
    type: native
    registers: [coach, agency, business, client, member]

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

# On for everybody, for nobody, or for those with one of the plans or one of the realm roles.
featureFlags:
  messaging: true
  advancedReports: { plans: [pro, enterprise] }
  staffPreview: { roles: [admin] }
