// The running server: listeners/ accepts connections for the gateway, and cluster/ runs it in one or more processes.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ListenAddress } from '../config/schema/server.js';
import type { Settings } from '../config/settings.js';
import { openEndpoints } from '../endpoints/endpoints.js';
import { Gateway } from '../gateway/gateway.js';
import { openServices, type ServiceOptions, type Services } from '../gateway/services.js';
import { startSweeping } from '../store/sweeper.js';
import type { GaugeValues } from '../telemetry/meter.js';
import { bind } from './listeners/bind.js';
import { Certificates } from './listeners/certificates.js';
import { Connections } from './listeners/connections.js';
import type { ListenerContext } from './listeners/protocol.js';
import type { Descriptors } from './listeners/descriptors.js';
import { Listener } from './listeners/listener.js';
import { OptionalModules } from './optional-modules.js';

export interface ServerOptions extends ServiceOptions {
  /** False where another worker removes what has expired from the store. */
  readonly sweeps?: boolean;
  /** Absent where the gateway shares its process, as in the demo. */
  readonly descriptors?: Descriptors;
}

/** Starts the gateway in this process. */
export async function startServer(settings: Settings, options: ServerOptions): Promise<RunningServer> {
  const server = new RunningServer(settings, await openServices(settings, options), options);
  try {
    await server.listen();
  } catch (error) {
    await server.close();
    throw error;
  }
  return server;
}

export class RunningServer {
  /** One for each listener, in the order of the settings. */
  readonly ports: number[] = [];
  readonly #listeners: Listener[] = [];
  readonly #connections: Connections;
  readonly #modules: OptionalModules;
  readonly #stopSweeping: (() => void) | undefined;
  #gateway: Gateway | undefined;
  #closingPorts: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    private settings: Settings,
    private readonly services: Services,
    { sweeps = true, descriptors }: Pick<ServerOptions, 'sweeps' | 'descriptors'>,
  ) {
    this.#modules = new OptionalModules(descriptors);
    this.#connections = new Connections(settings, services.log, descriptors);
    this.#stopSweeping = sweeps ? startSweeping(services.store, services.log) : undefined;
  }

  async listen(): Promise<void> {
    const { listen } = this.settings;
    const unbound = new Map<Listener, ListenAddress>();
    for (const [index, { address, tls }] of listen.entries()) {
      const listener = await Listener.create(this.#listenerContext(index), this.#connections, tls !== undefined);
      this.#listeners.push(listener);
      unbound.set(listener, address);
    }
    await this.reload(this.settings);
    for (const [listener, address] of unbound) {
      // `[::]` takes IPv4 as well, unless another listener has that port.
      const sharesPort = listen.some((other) => other.address !== address && other.address.port === address.port);
      const ipv6Only = sharesPort && address.host === '::';
      this.ports.push(await bind(listener.server, { ...address, ipv6Only }, this.services.log));
    }
  }

  /** All or nothing. The settings must have passed through `withoutRestart`. */
  async reload(settings: Settings): Promise<void> {
    const certificates = settings.listen.map(({ tls }) => tls && new Certificates(tls, settings.sites));
    await this.#modules.prepare(settings);
    const gateway = await Gateway.open(settings, this.services, openEndpoints);
    void this.#gateway?.retire();
    [this.#gateway, this.settings] = [gateway, settings];
    this.#connections.configure(settings);
    this.#listeners.forEach((listener, index) => listener.configure(certificates[index]));
  }

  /** Makes `/_casgate/ready` fail, and after `shutdown.delay` accepts no more connections. Open ones go on. */
  closePorts(): Promise<void> {
    return (this.#closingPorts ??= this.#closePorts());
  }

  /** Closes the ports, lets the requests in flight finish within `shutdown.timeout`, and closes. */
  async stop(): Promise<void> {
    const { timeout } = this.settings.shutdown;
    await this.closePorts();
    const deadline = setTimeout(() => {
      this.services.log.warn({ unfinished: this.#connections.busy }, 'shutdown.timeout is over: closing connections');
      this.#connections.close();
    }, timeout);
    await this.#connections.drain();
    clearTimeout(deadline);
    await this.close();
  }

  /** Closes every connection at once. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async gauges(): Promise<GaugeValues> {
    const { store, sessions } = this.services;
    const stored = sessions.isStoreUnreachable ? undefined : await store.count('sessions').catch(() => undefined);
    return { connections: this.#connections.count, sessions: stored };
  }

  #listenerContext(index: number): ListenerContext {
    return {
      log: this.services.log,
      limits: () => this.settings.limits,
      usesProxyProtocol: () => this.settings.listen[index]?.proxy_protocol === true,
      receive: (incoming, peer, refusal) => {
        // No port is bound before there is a gateway.
        if (!this.#gateway) incoming.response.abort();
        else if (refusal) this.#gateway.refuse(incoming, peer, refusal);
        else this.#gateway.handle(incoming, peer, this.settings.listen[index]?.redirect_to_https);
      },
    };
  }

  async #closePorts(): Promise<void> {
    const { delay } = this.settings.shutdown;
    if (this.#gateway) this.#gateway.isReady = false;
    if (delay > 0) await sleep(delay);
    for (const listener of this.#listeners) listener.stopAccepting();
  }

  async #close(): Promise<void> {
    this.#stopSweeping?.();
    for (const listener of this.#listeners) listener.close();
    this.#connections.close();
    await this.#gateway?.close();
    await this.services.close();
  }
}
