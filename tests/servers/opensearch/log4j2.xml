<Configuration>
  <Appenders>
    <File name="slow" fileName="${sys:slow.log}" append="false">
      <PatternLayout pattern="[%d{ISO8601}][%-5p][%-25c{1.}] [node-1] %m%n"/>
    </File>
    <Console name="console"/>
  </Appenders>
  <Loggers>
    <Logger name="index.search.slowlog" level="trace" additivity="false"><AppenderRef ref="slow"/></Logger>
    <Root level="warn"><AppenderRef ref="console"/></Root>
  </Loggers>
</Configuration>
