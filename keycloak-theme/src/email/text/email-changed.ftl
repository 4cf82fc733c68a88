<#ftl output_format="plainText">
<#-- As an argument of msg, an address with $ and { in it would be taken for a variable. -->
${msg("emailChangedBody", "{email}")?replace("{email}", newEmail)}

${msg("emailChangedUndo")}

${msg("emailChangedAction")}: ${link}

${realmName}
