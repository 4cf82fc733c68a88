export const setup = {
  "A day ago": "Hace un día",
  Now: "Ahora",
  "Longest lag": "Mayor retraso",
  "The copy is stale, so /auth/verify answers 503 for people.":
    "La copia está desactualizada, y /auth/verify responde 503 a las personas.",
  "This ends by itself once the jar works and the realm has been read again.":
    "Esto termina solo cuando el jar funciona y se ha vuelto a leer el realm.",
  "Deletions are paused.": "Los borrados están en pausa.",
  "Whoever is missing is refused, and their data is kept.": "Se rechaza a quien falta, y sus datos se conservan.",
  "The pause ends by itself when Keycloak has the right backup. To delete them for good instead, run:":
    "La pausa termina sola cuando Keycloak tiene la copia de seguridad correcta. Para borrarlos definitivamente, ejecuta:",
  Sync: "Sincronización",
  Lag: "Retraso",
  "No change yet": "Aún no hay cambios",
  Outbox: "Bandeja de salida",
  "{0} waiting": "{0} en espera",
  "Keycloak is not answering": "Keycloak no responde",
  "The broker blocks Keycloak": "El broker bloquea a Keycloak",
  "The broker blocks our events": "El broker bloquea nuestros eventos",
  "Last verification": "Última verificación",
  "{0}, {1}: {2} of {3} differed": "{0}, {1}: diferían {2} de {3}",
  "None yet": "Aún ninguna",
  "Failed jobs": "Tareas fallidas",
  "Attempt {0}: {1}": "Intento {0}: {1}",
  "It is tried again.": "Se está reintentando.",
  "Parked messages": "Mensajes apartados",
  "A user": "Un usuario",
};
