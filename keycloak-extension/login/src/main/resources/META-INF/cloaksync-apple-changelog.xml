<?xml version="1.0" encoding="UTF-8"?>
<databaseChangeLog xmlns="http://www.liquibase.org/xml/ns/dbchangelog"
                   xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
                   xsi:schemaLocation="http://www.liquibase.org/xml/ns/dbchangelog http://www.liquibase.org/xml/ns/dbchangelog/dbchangelog-3.1.xsd">
  <changeSet author="cloaksync" id="apple-revocations">
    <createTable tableName="CLOAKSYNC_APPLE_REVOCATION">
      <column name="ID" type="VARCHAR(36)">
        <constraints primaryKey="true" primaryKeyName="PK_CLOAKSYNC_APPLE_REVOCATION"/>
      </column>
      <column name="REALM_ID" type="VARCHAR(36)"><constraints nullable="false"/></column>
      <column name="PROVIDER" type="VARCHAR(255)"><constraints nullable="false"/></column>
      <column name="TOKEN" type="VARCHAR(2000)"><constraints nullable="false"/></column>
      <column name="CREATED_AT" type="BIGINT"><constraints nullable="false"/></column>
      <column name="DUE_AT" type="BIGINT"><constraints nullable="false"/></column>
    </createTable>
  </changeSet>
</databaseChangeLog>
