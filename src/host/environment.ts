/** Our environment, less the keys and passwords that only `slots` itself may read. */
export function childEnvironment(): NodeJS.ProcessEnv {
  const secret = /^SLOTS_(AGE_KEY(_FILE)?|(\w+_)?(PASSPHRASE|PASSWORD))$/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !secret.test(name)));
}
