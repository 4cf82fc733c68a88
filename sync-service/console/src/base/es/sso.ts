export const sso = {
  "Disable now": "Desactivar ya",
  "Disable {0}?": "¿Desactivar {0}?",
  "It is disabled.": "Se ha desactivado.",
  "Everybody who came through it is signed out at once.":
    "Se cierra al momento la sesión de todos los que entraron con él.",
  "Its people are signed out. Their accounts stay.": "Se cierran las sesiones de su gente. Las cuentas se conservan.",
  "Your changes take effect once you have tested and activated them.":
    "Tus cambios se aplicarán cuando los hayas probado y activado.",
  "Redirect URI": "URI de redirección",
  "Entity id and metadata": "Id de entidad y metadatos",
  "1. Enter these at your provider": "1. Introduce esto en tu proveedor",
  "2. Tell us about your provider": "2. Danos los datos de tu proveedor",
  "Found {0}. The test in step 4 shows whether the values are right.":
    "Se ha encontrado {0}. La prueba del paso 4 muestra si los valores son correctos.",
  "Save connection": "Guardar la conexión",
  "Discovery URL": "URL de descubrimiento",
  "Client id": "Id de cliente",
  "Client secret": "Secreto de cliente",
  "Leave it empty to keep the one you saved.": "Déjalo vacío para conservar el que guardaste.",
  "Metadata URL": "URL de los metadatos",
  "The best choice: new certificates are picked up from it.":
    "Es la mejor opción: los certificados nuevos se recogen de ahí.",
  "Or upload the metadata": "O sube los metadatos",
  "Or paste it": "O pégalos",
  "Its certificate is good until {0}.": "Su certificado vale hasta el {0}.",
  "Email claim": "Atributo del correo",
  "First name claim": "Atributo del nombre",
  "Last name claim": "Atributo de los apellidos",
  "Groups claim": "Atributo de los grupos",
  "3. Map claims and roles": "3. Asigna atributos y roles",
  "Leave a claim empty for the usual names. Give one group a line; roles follow them at each sign-in.":
    "Deja un atributo vacío para usar los nombres habituales. Pon un grupo por línea; los roles se actualizan en cada inicio de sesión.",
  "Save mapping": "Guardar la asignación",
  "{0} groups": "Grupos con el rol {0}",
  "4. Test and activate": "4. Prueba y activa",
  "Sign in through your provider once. A test creates no account.":
    "Inicia sesión una vez con tu proveedor. Una prueba no crea ninguna cuenta.",
  "The settings have changed since this test. Run it again.":
    "La configuración ha cambiado desde esta prueba. Repítela.",
  "The test passed.": "La prueba ha salido bien.",
  "The claims that came": "Los atributos que han llegado",
  "Run a test": "Hacer una prueba",
  Activate: "Activar",
  "Let the people of {0} sign in through your own provider.":
    "Deja que la gente de {0} inicie sesión con vuestro propio proveedor.",
  "Recent sign-ins": "Inicios de sesión recientes",
  "Attempts through your providers, and why any failed.":
    "Los intentos con tus proveedores y la causa de los que fallaron.",
  "Your provider can sign in only people whose email is in a domain that you have verified.":
    "Tu proveedor solo puede identificar a quien tenga el correo en un dominio que hayas verificado.",
  "Add your company's email domain to begin.": "Para empezar, añade el dominio de correo de tu empresa.",
  "Add a record": "Añade un registro",
  "TXT, at your DNS host": "TXT, en tu proveedor de DNS",
  Value: "Valor",
  Verified: "Verificado",
  "The domain is verified.": "Dominio verificado.",
  Verify: "Verificar",
  "Add domain": "Añadir el dominio",
  "Now publish its record.": "Ahora publica su registro.",
  Domain: "Dominio",
  "Emails in your domains go to the default one.": "Los correos de tus dominios van al predeterminado.",
  Default: "Predeterminado",
  "Built in": "Integrado",
  "Make default": "Hacer predeterminado",
  Open: "Abrir",
  "Add provider": "Añadir el proveedor",
  "Provider's name": "Nombre del proveedor",
  Protocol: "Protocolo",
  "OpenID Connect": "OpenID Connect",
  "Require single sign-on": "Exigir el inicio de sesión único",
  "Passwords, passkeys and social accounts stop working in your domains, and their sessions end. Owners keep theirs.":
    "Las contraseñas, las llaves de acceso y las cuentas sociales dejan de funcionar en tus dominios, y sus sesiones se cierran. Los propietarios conservan las suyas.",
  "It is required.": "Es obligatorio.",
  "It is optional.": "Es opcional.",
  "Make optional": "Hacerlo opcional",
  Require: "Exigir",
  "Make single sign-on optional?": "¿Hacer opcional el inicio de sesión único?",
  "Require single sign-on?": "¿Exigir el inicio de sesión único?",
  "Activate a provider first.": "Activa antes un proveedor.",
  "Ask a colleague": "Pídeselo a otra persona",
  "A setup link opens only these pages, for seven days. Whoever has it decides who can sign in.":
    "Un enlace de configuración abre solo estas páginas, durante siete días. Quien lo tenga decide quién puede iniciar sesión.",
  "No link is open.": "No hay enlaces abiertos.",
  "Not mailed": "Sin enviar",
  "Until {0}": "Hasta el {0}",
  "Send link": "Enviar el enlace",
  "Colleague's email": "Su correo",
  "Any other": "Cualquier otro",
  "Register a confidential web client for the authorization code flow, with both redirect URIs. It must send an email.":
    "Registra un cliente web confidencial para el flujo de código de autorización, con las dos URI de redirección. Debe enviar un correo.",
  "Import our metadata, or enter the entity id and both ACS URLs. Sign the response or the assertion, leave encryption off, and send a NameID that does not change.":
    "Importa nuestros metadatos o introduce el id de entidad y las dos URL de ACS. Firma la respuesta o la aserción, deja el cifrado desactivado y envía un NameID que no cambie.",
  "Last heard from: {0}": "Último contacto: {0}",
  "Not heard from yet": "Aún sin contacto",
  "Over SCIM, your provider adds people before they first sign in, and takes leavers out.":
    "Por SCIM, tu proveedor añade a las personas antes de que entren por primera vez, y saca a quienes se van.",
  "Add directory": "Añadir directorio",
  "Directory's name": "Nombre del directorio",
  "Is a member": "Es miembro",
  "Being added": "Se está añadiendo",
  "Has left": "Se ha ido",
  "Outside your domains": "Fuera de tus dominios",
  "A leaver has the address": "La dirección es de alguien que se fue",
  "If this is somebody new, give them another address, or ask support to erase the old account.":
    "Si es otra persona, dale otra dirección o pide a soporte que borre la cuenta antigua.",
  "Same person": "Es la misma persona",
  "Has {0} come back?": "¿Ha vuelto {0}?",
  "If you confirm, the old account gets its role back, and its password opens your organization again.":
    "Si lo confirmas, la cuenta antigua recupera su rol, y su contraseña vuelve a abrir tu organización.",
  "Not a member": "No es miembro",
  People: "Personas",
  "Only somebody whose work email is in a verified domain becomes a member.":
    "Solo se hace miembro quien tiene su correo de trabajo en un dominio verificado.",
  "Recent requests": "Peticiones recientes",
  "One with a wrong token is not listed.": "Las que traen un token incorrecto no aparecen.",
  Show: "Mostrar",
  All: "Todas",
  "Only the failed ones": "Solo las fallidas",
  "Its people stay members, and leavers are no longer taken out.":
    "Sus personas siguen siendo miembros, y ya no se saca a quienes se van.",
  "Verify your company's email domain.": "Verifica el dominio de correo de tu empresa.",
  "Enter the address and the token at your provider, and test the connection there.":
    "Introduce la dirección y el token en tu proveedor, y prueba allí la conexión.",
  "Give one group a line, by its name. Once any group has a role, everybody in none of them becomes a member. Until then, roles are set by hand or at sign-in.":
    "Escribe un grupo por línea, con su nombre. Cuando algún grupo tiene rol, quien no está en ninguno pasa a ser miembro. Hasta entonces, los roles se asignan a mano o al iniciar sesión.",
  "Save roles": "Guardar los roles",
  "Connect your provider": "Conecta tu proveedor",
  Vendor: "Producto",
  "Copy the token now. It will not be shown again.": "Copia el token ahora. No se volverá a mostrar.",
  "A token is shown once. If you need one, make it under Tokens.":
    "Un token se muestra una sola vez. Si necesitas uno, créalo en Tokens.",
  Tokens: "Tokens",
  "To rotate, make a second token, enter it at your provider, and then revoke the first.":
    "Para rotarlo, crea un segundo token, introdúcelo en tu proveedor y revoca después el primero.",
  "Make a token": "Crear un token",
  "Made {0}": "Creado: {0}",
  "Revoke this token?": "¿Revocar este token?",
  "Your provider wants signed requests. Give it this certificate, or our metadata again":
    "Tu proveedor quiere peticiones firmadas. Dale este certificado, o de nuevo nuestros metadatos",
  "Follow step 1 at your provider, and bring its values to step 2.":
    "Sigue el paso 1 en tu proveedor y trae sus valores al paso 2.",
  "Run the test in step 4.": "Haz la prueba del paso 4.",
  "Activate it in step 4.": "Actívalo en el paso 4.",
  "People can sign in. Go on to directories and rules.":
    "Ya se puede iniciar sesión. Sigue con los directorios y las reglas.",
  "The tile at your provider": "El icono en tu proveedor",
  "People who press it there are signed in to this app.": "Quien lo pulsa allí entra en esta aplicación.",
  "Save the app": "Guardar la aplicación",
  "It opens": "Abre",
  "Activate all the same?": "¿Activar de todos modos?",
  "Add your provider.": "Añade tu proveedor.",
  "Finish setting up {0}.": "Termina de configurar {0}.",
  "{0}, a second one for tests": "{0}, otra para las pruebas",
  "Open App registrations, choose New registration, and add both redirect URIs for the platform Web.":
    "Abre App registrations, elige New registration y añade las dos URI de redirección para la plataforma Web.",
  "Under Certificates & secrets, make a client secret and copy its Value.":
    "En Certificates & secrets, crea un secreto de cliente y copia su Value.",
  "Under Token configuration, add the claim email. For roles, add a groups claim with the groups assigned to the application.":
    "En Token configuration, añade el claim email. Para los roles, añade un claim de grupos con los asignados a la aplicación.",
  "For the tile, set the Home page URL under Branding & properties.":
    "Para el icono, rellena Home page URL en Branding & properties.",
  "Take the OpenID Connect metadata document from Endpoints, and the Application (client) ID from Overview.":
    "Toma OpenID Connect metadata document de Endpoints, y Application (client) ID de Overview.",
  "Open Enterprise applications, choose New application, and create your own.":
    "Abre Enterprise applications, elige New application y crea una propia.",
  "Under Single sign-on, choose SAML, and enter the values below in Basic SAML Configuration.":
    "En Single sign-on, elige SAML e introduce los valores de abajo en Basic SAML Configuration.",
  "Under Users and groups, assign your people, and yourself for the test.":
    "En Users and groups, asigna a tu gente, y a ti para la prueba.",
  "Take the App Federation Metadata Url from SAML Certificates.":
    "Toma App Federation Metadata Url de SAML Certificates.",
  "Open Applications, choose Create App Integration, then OIDC and Web Application, and enter the values below.":
    "Abre Applications, elige Create App Integration, luego OIDC y Web Application, e introduce los valores de abajo.",
  "Under Assignments, assign your people, and yourself for the test.":
    "En Assignments, asigna a tu gente, y a ti para la prueba.",
  "For roles, add a groups claim filter under Sign On. For the tile, set Login initiated by to Either Okta or App.":
    "Para los roles, añade un filtro de grupos en Sign On. Para el icono, pon Login initiated by en Either Okta or App.",
  "The discovery URL is your Okta address. The Client ID and the secret are under General.":
    "La URL de descubrimiento es tu dirección de Okta. El Client ID y el secreto están en General.",
  "Open Applications, choose Create App Integration, then SAML 2.0, and enter the values below.":
    "Abre Applications, elige Create App Integration, luego SAML 2.0, e introduce los valores de abajo.",
  "Add the attribute statements email, firstName and lastName, and for roles a group statement named groups.":
    "Añade los atributos email, firstName y lastName y, para los roles, uno de grupos llamado groups.",
  "Take the Metadata URL from Sign On.": "Toma Metadata URL de Sign On.",
  "In the Google Cloud console, set the audience to Internal, and create an OAuth client for a Web application.":
    "En la consola de Google Cloud, pon el público en Internal y crea un cliente OAuth de tipo Web application.",
  "Add both redirect URIs. Google gives neither groups nor a tile this way; SAML has both.":
    "Añade las dos URI de redirección. Así Google no da ni grupos ni icono; con SAML, ambos.",
  "The discovery URL is https://accounts.google.com. The Client ID and the secret are shown when you create the client.":
    "La URL de descubrimiento es https://accounts.google.com. El Client ID y el secreto se muestran al crear el cliente.",
  "In the Admin console, open Web and mobile apps, choose Add custom SAML app, and download the metadata.":
    "En la consola de administración, abre Web and mobile apps, elige Add custom SAML app y descarga los metadatos.",
  "Google takes one ACS URL. Enter the one for tests now, and the real one when the test has passed.":
    "Google admite una sola ACS URL. Introduce ahora la de pruebas, y la real cuando la prueba haya pasado.",
  "Map the attributes email, firstName and lastName, and turn User access on.":
    "Asigna los atributos email, firstName y lastName, y activa User access.",
  "{0} for tests": "{0} para las pruebas",
  "Upload the metadata that you downloaded.": "Sube los metadatos que has descargado.",
  "The discovery URL can be the issuer's address.": "La URL de descubrimiento puede ser la dirección del emisor.",
  "Give its SAML metadata in one of three ways.": "Da sus metadatos SAML de una de estas tres formas.",
  "In Enterprise applications, open your own application, and then Provisioning. For OpenID Connect, create a second application for this.":
    "En Enterprise applications, abre tu aplicación y luego Provisioning. Con OpenID Connect, crea una segunda aplicación para esto.",
  "Enter the values below, choose Test Connection, and save.":
    "Introduce los valores de abajo, elige Test Connection y guarda.",
  "Assign your people and groups, and choose Start provisioning. Entra ID sends changes about every 40 minutes.":
    "Asigna a tu gente y tus grupos, y elige Start provisioning. Entra ID envía los cambios cada 40 minutos, más o menos.",
  "In your SAML app, turn SCIM provisioning on under General. For OpenID Connect, create a second app for this.":
    "En tu aplicación SAML, activa el aprovisionamiento SCIM en General. Con OpenID Connect, crea una segunda aplicación para esto.",
  "Under Provisioning, enter the values below, with userName as the unique identifier and HTTP Header as the mode.":
    "En Provisioning, introduce los valores de abajo, con userName como identificador único y HTTP Header como modo.",
  "Under To App, turn on Create Users, Update User Attributes and Deactivate Users. Then assign people, and use Push Groups.":
    "En To App, activa Create Users, Update User Attributes y Deactivate Users. Después asigna a las personas y usa Push Groups.",
  "Google Workspace does not send SCIM to custom apps. Your people become members at their first sign-in, and you remove leavers under Members.":
    "Google Workspace no envía SCIM a aplicaciones propias. Tu gente se hace miembro al entrar por primera vez, y a quien se va lo quitas en Miembros.",
  "Base URL": "URL base",
  Token: "Token",
  "Add a SCIM 2.0 connection with a bearer token, and enter the values below.":
    "Añade una conexión SCIM 2.0 con un token de portador e introduce los valores de abajo.",
  "If it asks for a test user's address, as JumpCloud does, give one outside your domains, like test@example.com.":
    "Si pide la dirección de un usuario de prueba, como hace JumpCloud, da una de fuera de tus dominios, como test@example.com.",
  "Next:": "Siguiente:",
  "The person who left with this address was called {0}.": "La persona que se fue con esta dirección se llamaba {0}.",
  "Your provider has sent no group of this name: {0}": "Tu proveedor no ha enviado ningún grupo con este nombre: {0}",
  "It is the only one. Until your provider has another, leavers stay in.":
    "Es el único. Hasta que tu proveedor tenga otro, quienes se van siguen dentro.",
  "Once it is active, emails in your domains go to your default provider. The first one becomes that.":
    "Cuando esté activo, los correos de tus dominios irán a tu proveedor predeterminado. El primero pasa a serlo.",
};
