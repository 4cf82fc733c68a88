<#ftl output_format="plainText">
<#-- Insert the address after calling msg(), which would treat a $ followed by { in an argument as a variable. -->
${msg("emailChangedBody", "{email}")?replace("{email}", newEmail)}

${msg("emailChangedUndo")}

${msg("emailChangedAction")}: ${link}

${realmName}
