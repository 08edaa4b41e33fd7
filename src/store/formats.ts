/**
 * Takes a root from one format to the next, while its site serves. It may be cut off anywhere and run again, so it
 * only adds or renames into place, and leaves what the format before it needs. Rollbacks and readers do not migrate.
 */
export interface FormatStep {
  title: string;
  /** A script for the root, with the functions of conf/host/shell/root.sh. */
  script: string;
}

/** The first takes format 1 to 2. */
export const FORMAT_STEPS: readonly FormatStep[] = [
  // An earlier slots would drop an unfinished restore, forget what one took back, and delete the wrong backups.
  { title: "it knows its data", script: "mkdir -p state/data" },
];
