<?xml version="1.0" encoding="UTF-8"?>
<databaseChangeLog xmlns="http://www.liquibase.org/xml/ns/dbchangelog"
                   xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
                   xsi:schemaLocation="http://www.liquibase.org/xml/ns/dbchangelog http://www.liquibase.org/xml/ns/dbchangelog/dbchangelog-3.1.xsd">
  <changeSet author="cloaksync" id="outbox">
    <createTable tableName="CLOAKSYNC_OUTBOX">
      <column name="ID" type="VARCHAR(36)">
        <constraints primaryKey="true" primaryKeyName="PK_CLOAKSYNC_OUTBOX"/>
      </column>
      <column name="REALM_ID" type="VARCHAR(36)"><constraints nullable="false"/></column>
      <column name="ROUTING_KEY" type="VARCHAR(255)"><constraints nullable="false"/></column>
      <column name="TYPE_ID" type="VARCHAR(255)"><constraints nullable="false"/></column>
      <column name="BODY" type="CLOB"><constraints nullable="false"/></column>
      <column name="CREATED_MICROS" type="BIGINT"><constraints nullable="false"/></column>
      <column name="RETRY_AT" type="BIGINT"><constraints nullable="false"/></column>
    </createTable>
    <createIndex tableName="CLOAKSYNC_OUTBOX" indexName="IDX_CLOAKSYNC_OUTBOX_DUE">
      <column name="RETRY_AT"/>
      <column name="CREATED_MICROS"/>
    </createIndex>
  </changeSet>
  <changeSet author="cloaksync" id="checkpoint">
    <createTable tableName="CLOAKSYNC_CHECKPOINT">
      <column name="REALM_ID" type="VARCHAR(36)"><constraints nullable="false"/></column>
      <column name="READER_ID" type="VARCHAR(36)"><constraints nullable="false"/></column>
      <column name="CHECKPOINT_TIME" type="BIGINT"><constraints nullable="false"/></column>
    </createTable>
    <addPrimaryKey tableName="CLOAKSYNC_CHECKPOINT" columnNames="REALM_ID, READER_ID" constraintName="PK_CLOAKSYNC_CHECKPOINT"/>
  </changeSet>
</databaseChangeLog>
