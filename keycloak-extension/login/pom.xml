<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.cloaksync</groupId>
    <artifactId>cloaksync-extension</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>cloaksync-login</artifactId>
  <name>Cloaksync login steps for Keycloak</name>

  <dependencies>
    <dependency>
      <groupId>io.cloaksync</groupId>
      <artifactId>cloaksync-sync</artifactId>
      <version>${project.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.keycloak</groupId>
      <artifactId>keycloak-saml-core-public</artifactId>
      <!-- Version 26.7.3 could not be resolved. This is only for compiling: Keycloak provides its own at run time. -->
      <version>26.7.2</version>
      <scope>provided</scope>
      <exclusions>
        <exclusion>
          <groupId>*</groupId>
          <artifactId>*</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>org.keycloak</groupId>
      <artifactId>keycloak-saml-core</artifactId>
      <version>26.7.2</version>
      <scope>provided</scope>
      <exclusions>
        <exclusion>
          <groupId>*</groupId>
          <artifactId>*</artifactId>
        </exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>com.webauthn4j</groupId>
      <artifactId>webauthn4j-core</artifactId>
      <version>0.30.3.RELEASE</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.bouncycastle</groupId>
      <artifactId>bcprov-jdk18on</artifactId>
      <version>1.80</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <resources>
      <resource>
        <directory>src/main/resources</directory>
      </resource>
      <!-- Copies the list of common passwords and its attribution notice from a package that `npm ci` installs. -->
      <resource>
        <directory>../../node_modules/@zxcvbn-ts/language-common/src</directory>
        <includes><include>passwords.json</include></includes>
        <targetPath>io/cloaksync/accounts/login</targetPath>
      </resource>
      <resource>
        <directory>../../node_modules/@zxcvbn-ts/language-common</directory>
        <includes><include>NOTICE.md</include></includes>
        <targetPath>io/cloaksync/accounts/login</targetPath>
      </resource>
    </resources>
  </build>
</project>
