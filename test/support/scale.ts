/** `npm test` takes the small count, to stay quick. `npm run test:full` takes the full one. */
export function scale(small, full) {
  return process.env.SLOTS_TEST_FULL ? full : small;
}
