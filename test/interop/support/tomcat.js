import { readFileSync } from 'node:fs';
import { writeFiles } from '../../support/gateway.js';
import { freePort } from '../../support/ports.js';
import { startProgram } from '../../support/processes.js';

const INSTALLED = '/usr/share/tomcat10';

/** Debian's Tomcat with one AJP connector, which takes its users from the proxy. `pages` make up the app at /portal. */
export async function startTomcat(t, pages, { secret }) {
  const port = await freePort();
  const home = writeFiles(t, {
    ...Object.fromEntries(Object.entries(pages).map(([name, text]) => [`webapps/portal/${name}`, text])),
    'conf/web.xml': readFileSync(`${INSTALLED}/etc/web.xml`),
    'conf/catalina.properties': readFileSync(`${INSTALLED}/etc/catalina.properties`),
    'conf/server.xml': `<Server port="-1"><Service name="Catalina">
      <Connector protocol="AJP/1.3" address="127.0.0.1" port="${port}" secret="${secret}"
                 tomcatAuthentication="false" allowedRequestAttributesPattern="campus" />
      <Engine name="Catalina" defaultHost="localhost"><Host name="localhost" appBase="webapps" /></Engine>
    </Service></Server>`,
    'temp/.keep': '',
  });
  const env = { CATALINA_HOME: INSTALLED, CATALINA_BASE: home, CATALINA_OPTS: '-Xmx128m -XX:TieredStopAtLevel=1' };
  const ready = (log) => log().includes('Server startup in');
  await startProgram(t, [`${INSTALLED}/bin/catalina.sh`, 'run'], { home, env, ready });
  return { url: `ajp://127.0.0.1:${port}` };
}
