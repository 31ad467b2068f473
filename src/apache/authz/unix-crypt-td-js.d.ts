declare module 'unix-crypt-td-js' {
  export default function unixCrypt(password: readonly number[], salt: string): string;
}
