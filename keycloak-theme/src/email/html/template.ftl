<#-- Keycloak wraps every HTML email in this macro, so all emails match the look of the login pages. -->
<#macro emailLayout>
<!doctype html>
<html lang="${locale.language}">
<body style="margin:0;padding:32px 16px;background:#f4f5f9;color:#171a2b;font:16px/1.5 system-ui,sans-serif">
<p style="margin:0 0 20px;text-align:center;font-weight:650"><#if (brand.logoUrl)??><img src="${brand.logoUrl}" alt="" height="36" style="vertical-align:middle"> </#if>${realmName}</p>
<div style="max-width:440px;margin:auto;padding:32px;border-top:4px solid ${(brand.color)!"#3b4fd8"};border-radius:14px;background:#fff"><#nested></div>
</body>
</html>
</#macro>
