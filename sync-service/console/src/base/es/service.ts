/** Sentences that the service sends. */
export const service = {
  Required: "Obligatorio",
  "Must be one line of text": "Debe ser una sola línea de texto",
  "Must be an email address": "Debe ser una dirección de correo",
  "Must be a phone number with its country code, like +34 612 345 678":
    "Debe ser un teléfono con su prefijo, como +34 612 345 678",
  "Must be a time zone like Europe/Madrid": "Debe ser una zona horaria, como Europe/Madrid",
  "Must be 3 to 30 letters, digits, dots, dashes or underscores":
    "Debe tener de 3 a 30 letras, cifras, puntos, guiones o guiones bajos",
  "Must be a domain like example.com": "Debe ser un dominio, como example.com",
  "Must be the alias of an identity provider": "Debe ser el alias de un proveedor de identidad",
  "Too big: expected string to have <={0} characters": "Puede tener como mucho {0} caracteres",
  "Too small: expected string to have >=1 characters": "No puede quedar vacío",
  "{0} is a public mail service": "{0} es un servicio de correo público",
  "Somebody else has this handle.": "Este alias ya es de otra persona.",
  "Verify your email address or phone number first.": "Verifica antes tu correo o tu teléfono.",
  "This invitation is for another email address.": "Esta invitación es para otra dirección de correo.",
  "This invitation has been used, has been withdrawn or has expired.":
    "Esta invitación ya se ha usado, se ha retirado o ha caducado.",
  "An admin has removed you here. Ask for an invitation to come back.":
    "Un administrador te quitó de esta organización. Pide una invitación para volver.",
  "There is no such tenant that is open to sign-ups.": "No hay ninguna organización así que admita registros.",
  "There is no such realm role {0}.": "El rol {0} no existe.",
  "There is no such user.": "Ese usuario no existe.",
  "There is no such tenant.": "Esa organización no existe.",
  "A tenant must keep an owner. Make somebody else one first.":
    "Una organización debe tener un propietario. Nombra antes a otro.",
  "This tenant is not active.": "Esta organización no está activa.",
  "These are not the current terms.": "Las condiciones han cambiado. Vuelve a cargar la página.",
  "Nobody may act on their own account.": "Nadie puede actuar sobre su propia cuenta.",
  "Only an admin may act on staff.": "Solo un administrador puede actuar sobre el personal.",
  "This needs the permission {0}.": "Hace falta el permiso {0}.",
  "Too many requests. Try again in {0} seconds.": "Demasiadas peticiones. Inténtalo dentro de {0} segundos.",
  "{0} is not answering. Try again shortly.": "Un servicio no responde ({0}). Inténtalo dentro de un momento.",
  "The request failed. The service's log has the cause under this request id.":
    "La petición ha fallado. La causa está en el registro del servicio.",
  "The TXT record is not in the DNS yet. A new one can take a few minutes to appear.":
    "El registro TXT aún no está en el DNS. Uno nuevo puede tardar unos minutos en aparecer.",
  "The DNS gave no answer. Try again shortly.": "El DNS no ha respondido. Inténtalo dentro de un momento.",
  "Another tenant has verified this domain.": "Otra organización ha verificado este dominio.",
  "The provider has just changed. Try again.": "El proveedor acaba de cambiar. Inténtalo de nuevo.",
  "That is another issuer, whose subjects are other people. Add it as a new provider.":
    "Ese es otro emisor, con otras personas. Añádelo como proveedor nuevo.",
  "Single sign-on can be required only while a provider is the default.":
    "El inicio de sesión único solo puede exigirse con un proveedor predeterminado.",
  "{0} answered with the status {1}": "{0} respondió con el estado {1}",
  "{0} is not an OpenID Connect discovery document": "{0} no es un documento de descubrimiento de OpenID Connect",
  "This is Entra ID's address for all directories. Use the one with your directory's id":
    "Esta es la dirección de Entra ID para todos los directorios. Usa la que lleva el id del tuyo",
  "The metadata is not well-formed XML. Was all of it copied?":
    "Los metadatos no son XML válido. ¿Se han copiado enteros?",
  "The metadata has a DTD, which is not allowed. Is it a web page instead?":
    "Los metadatos tienen una DTD, que no se admite. ¿Es una página web?",
  "The metadata describes no identity provider. Is it that of an app instead?":
    "Los metadatos no describen ningún proveedor de identidad. ¿Son los de una aplicación?",
  "The metadata has no signing certificate, and responses must be signed":
    "Los metadatos no tienen certificado de firma, y las respuestas deben ir firmadas",
  "The provider refused the client secret. Copy the secret's value again, not its id":
    "El proveedor rechazó el secreto de cliente. Copia de nuevo su valor, no su id",
  "The provider refused the sign-in: {0}": "El proveedor rechazó el inicio de sesión: {0}",
  "The token's issuer is {0}, but the discovery document says {1}":
    "El emisor del token es {0}, pero el documento de descubrimiento dice {1}",
  "The token's audience is {0}, and not the client id {1}": "La audiencia del token es {0}, y no el id de cliente {1}",
  "The token has expired or is not valid yet. Check the provider's clock":
    "El token ha caducado o aún no es válido. Revisa el reloj del proveedor",
  "The token's signature does not match any key that the provider publishes":
    "La firma del token no coincide con ninguna clave que publique el proveedor",
  "The response has no signature, or one that matches no certificate in the metadata":
    "La respuesta no tiene firma, o no coincide con ningún certificado de los metadatos",
  "The response's audience is not {0}. Enter that as the entity id":
    "La audiencia de la respuesta no es {0}. Ponla como id de entidad",
  "The response has expired or is not valid yet. Check the provider's clock":
    "La respuesta ha caducado o aún no es válida. Revisa el reloj del proveedor",
  "The assertion is encrypted. Turn encryption off for this app":
    "La aserción está cifrada. Desactiva el cifrado en esta aplicación",
  "The NameID is transient, so nobody would be known again. Make it persistent, or the email":
    "El NameID es transitorio, así que no se reconocería a nadie. Hazlo persistente, o usa el correo",
  "No email came. Have the provider send one, or map the claim that holds it":
    "No ha llegado ningún correo. Haz que el proveedor lo envíe, o indica el atributo que lo lleva",
  "The email's domain, {0}, is not one that you have verified": "No has verificado el dominio del correo, {0}",
  "The email's domain, {0}, is reserved": "El dominio del correo, {0}, está reservado",
  "The provider's certificate has expired": "El certificado del proveedor ha caducado",
  "This is that person's last way to sign in. Confirm to remove it.":
    "Es la única forma de entrar de esa persona. Confírmalo para quitarla.",
  "This user has another identity of that provider.": "Este usuario ya tiene otra identidad de ese proveedor.",
  "This identity belongs to {0}.": "Esta identidad pertenece a {0}.",
  "An account has changed since the preview. Preview it again.":
    "Una de las cuentas ha cambiado. Prepara la fusión de nuevo.",
  "The source is suspended or disabled. Its identities will sign in to the target all the same.":
    "La cuenta que se cierra está suspendida o desactivada. Aun así, sus identidades entrarán en la otra.",
  "The target is staff. Every identity that moves will sign in as staff.":
    "La cuenta que se conserva es del personal. Toda identidad que se mueva entrará como personal.",
  "An identity from a tenant's provider signs in only if the target's email is in that tenant's domains.":
    "Una identidad del proveedor de una organización solo entra si el correo de la cuenta es de sus dominios.",
  "A tenant's provider made the target, so only that provider can sign in to it.":
    "La cuenta que se conserva la creó el proveedor de una organización, y solo él puede entrar en ella.",
  "The endpoint answered {0}": "El destino respondió {0}",
  "Every delivery failed for three days": "Todas las entregas fallaron durante tres días",
  "The provider left the groups out, because there are too many. Such a person keeps their role. Have it send only the groups that are assigned to this app":
    "El proveedor omitió los grupos porque son demasiados. Esa persona conserva su rol. Haz que envíe solo los grupos asignados a esta aplicación",
  "This version gives you another subject than the live one, and would do so to everybody. Each would have to prove their account once more, with their password or a mailed code":
    "Esta versión te da un identificador distinto del de la versión activa, y haría lo mismo con todos. Cada persona tendría que confirmar su cuenta de nuevo, con su contraseña o un código por correo",
  "With another client id, some providers give everybody another subject. This test could not tell, since you have not signed in through the live version. Each would have to prove their account once more, with their password or a mailed code":
    "Con otro id de cliente, algunos proveedores dan a todos otro identificador. Esta prueba no lo sabe, porque no has entrado por la versión activa. Cada persona tendría que confirmar su cuenta de nuevo, con su contraseña o un código por correo",
  "People who have not signed in lately are still known by a subject that belongs to the old client id. Each would have to prove their account once more, with their password or a mailed code":
    "Quienes no han entrado últimamente siguen con un identificador del id de cliente anterior. Cada persona tendría que confirmar su cuenta de nuevo, con su contraseña o un código por correo",
  "Set up a second factor yourself first, or this would shut you out.":
    "Configura antes tu propio segundo factor, o te quedarías fuera.",
  "A tenant can have five directories. Remove one first.":
    "Una organización puede tener cinco directorios. Quita uno antes.",
  "Choose the column that has the emails.": "Elige la columna que tiene los correos.",
  "The list cannot be read: {0}.": "No se puede leer la lista: {0}.",
  "Is missing": "Falta",
  "Must be owner, admin, member or client": "Debe ser owner, admin, member o client",
  "It has more cells than the header": "Tiene más celdas que el encabezado",
  "{0} cannot work in Keycloak, and Keycloak's log says why":
    "{0} no puede funcionar en Keycloak, cuyo registro dice por qué",
  "{0} works again, and the whole realm is being verified":
    "{0} vuelve a funcionar, y se está verificando todo el realm",
  "{0} of {1} users are gone from Keycloak": "Faltan en Keycloak {0} de {1} usuarios",
  "{0} of {1} tenants are gone from Keycloak": "Faltan en Keycloak {0} de {1} organizaciones",
  "The realm has a new id, and lacks {0} of {1} users and {2} of {3} tenants":
    "El realm tiene un id nuevo, y le faltan {0} de {1} usuarios y {2} de {3} organizaciones",
  "Keycloak has gone back to an earlier state, and the realm is being compared with the copy":
    "Keycloak ha vuelto a un estado anterior, y se está comparando el realm con la copia",
};
