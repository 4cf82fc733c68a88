<#ftl output_format="plainText">
${msg("emailChangedBody", newEmail)}

${msg("emailChangedUndo")}

${msg("emailChangedAction")}: ${link}

${realmName}
