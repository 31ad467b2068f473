/** The message goes to the log, so it never quotes a header's value or the body. */
export class MalformedResponse extends Error {
  constructor(fault: string) {
    super(`its response is malformed: ${fault}`);
  }
}
