<#import "template.ftl" as layout>
<@layout.emailLayout>
<h1 style="margin:0 0 16px;font-size:20px">${msg(kind + "Subject")}</h1>
<p style="margin:0 0 16px">${msg(kind + "Body")}</p>
<#if code?has_content>
<p style="margin:0 0 16px;padding:16px;border-radius:9px;background:#eef0f6;font:600 28px ui-monospace,monospace;letter-spacing:6px;text-align:center">${code}</p>
<p style="margin:0 0 16px;color:#565c74">${msg("codeLifetime", minutes)}</p>
</#if>
<p style="margin:0;color:#565c74">${msg("notYou")}</p>
</@layout.emailLayout>
