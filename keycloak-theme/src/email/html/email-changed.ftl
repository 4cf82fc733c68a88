<#import "template.ftl" as layout>
<@layout.emailLayout>
<h1 style="margin:0 0 16px;font-size:20px">${msg("emailChangedSubject")}</h1>
<#-- Insert the address after calling msg(), which would treat a $ followed by { in an argument as a variable. -->
<p style="margin:0 0 16px">${msg("emailChangedBody", "{email}")?replace("{email}", newEmail)}</p>
<p style="margin:0 0 16px">${msg("emailChangedUndo")}</p>
<a href="${link}" style="display:inline-block;padding:12px 20px;border-radius:8px;background:#171a2b;color:#fff;font-weight:600;text-decoration:none">${msg("emailChangedAction")}</a>
</@layout.emailLayout>
