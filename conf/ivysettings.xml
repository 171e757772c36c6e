<!-- One resolver, so that Spark asks no second repository for Delta. Add a root to use a mirror. -->
<ivysettings>
  <settings defaultResolver="central"/>
  <resolvers>
    <ibiblio name="central" m2compatible="true"/>
  </resolvers>
</ivysettings>
