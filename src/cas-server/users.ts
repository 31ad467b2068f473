import { HttpError } from '../http/http-error.js';
import type { UserOptions } from './options.js';
import { hashPassword, LOW_COST, matchesHash } from './passwords.js';

const MAX_SIGN_UPS = 1000;

export interface User {
  readonly name: string;
  readonly passwordHash: string;
  readonly attributes: ReadonlyMap<string, readonly string[]>;
}

async function makeUser(name: string, options: UserOptions): Promise<User> {
  const attributes = Object.entries(options.attributes ?? {});
  return {
    name,
    passwordHash: 'password' in options ? await hashPassword(options.password, LOW_COST) : options.passwordHash,
    attributes: new Map(attributes.map(([key, values]) => [key, [values].flat()])),
  };
}

export class Users {
  readonly #byName: Map<string, User>;
  #signUps = 0;

  private constructor(users: readonly User[]) {
    this.#byName = new Map(users.map((user) => [user.name, user]));
  }

  static async from(options: Readonly<Record<string, UserOptions>>): Promise<Users> {
    return new Users(await Promise.all(Object.entries(options).map(([name, user]) => makeUser(name, user))));
  }

  async authenticate(name: string, password: string): Promise<User | undefined> {
    const user = this.#byName.get(name);
    // An unknown name is checked against another user's hash, so that timing does not reveal which names exist.
    const [anyone] = this.#byName.values();
    return (await matchesHash(password, (user ?? anyone)?.passwordHash ?? '')) ? user : undefined;
  }

  /** The user lasts until the server stops. Returns undefined when the name is taken, in any letter case. */
  async signUp(name: string, password: string, attributes: UserOptions['attributes']): Promise<User | undefined> {
    if (this.#signUps >= MAX_SIGN_UPS)
      throw new HttpError(503, `The limit of ${MAX_SIGN_UPS} new accounts is reached.`);
    const user = await makeUser(name, { passwordHash: await hashPassword(password), attributes });
    if ([...this.#byName.keys()].some((taken) => taken.toLowerCase() === name.toLowerCase())) return undefined;
    this.#byName.set(name, user);
    this.#signUps++;
    return user;
  }
}
