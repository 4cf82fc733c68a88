<#ftl output_format="plainText">
${msg(kind + "Body")}
<#if code?has_content>

${code}

${msg("codeLifetime", minutes)}
</#if>

${msg("notYou")}

${realmName}
