<?xml version="1.0" encoding="UTF-8"?>
<!-- Nothing is built from this file. It lists the jars of Qpid Broker-J, the broker for machines without RabbitMQ. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>io.cloaksync</groupId>
  <artifactId>local-qpid</artifactId>
  <version>0</version>
  <packaging>pom</packaging>
  <properties>
    <qpid.version>9.2.1</qpid.version>
  </properties>
  <dependencies>
    <dependency>
      <groupId>org.apache.qpid</groupId>
      <artifactId>qpid-broker-core</artifactId>
      <version>${qpid.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.qpid</groupId>
      <artifactId>qpid-broker-plugins-amqp-0-8-protocol</artifactId>
      <version>${qpid.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.qpid</groupId>
      <artifactId>qpid-broker-plugins-derby-store</artifactId>
      <version>${qpid.version}</version>
    </dependency>
  </dependencies>
</project>
