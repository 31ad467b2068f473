import { TransportError, type Transfer, type Transport, type TransportNeeds } from './transport.js';

/** A transport whose code is being loaded, so that only a worker that uses a protocol pays for it. */
export function deferredTransport(needs: TransportNeeds, loading: Promise<Transport>): Transport {
  let loaded: Transport | undefined;
  const ignore = (): void => undefined;
  loading.then((transport) => (loaded = transport), ignore);
  return {
    needs,
    send(request, handler) {
      if (loaded) return loaded.send(request, handler);
      let transfer: Transfer | undefined;
      let isAborted = false;
      loading.then(
        (transport) => isAborted || (transfer = transport.send(request, handler)),
        (error: Error) => isAborted || handler.onError(new TransportError('other', error)),
      );
      return {
        pause: () => transfer?.pause(),
        resume: () => transfer?.resume(),
        abort() {
          isAborted = true;
          transfer?.abort();
        },
      };
    },
    openPrivate: () =>
      deferredTransport(
        needs,
        loading.then((transport) => transport.openPrivate()),
      ),
    close: () => void loading.then((transport) => transport.close(), ignore),
  };
}
