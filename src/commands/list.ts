// The build adds and removes commands here. It keeps their order, which is that of the help.
import backup from "../backups/backup.command.ts";
import backups from "../backups/backups.command.ts";
import data from "../data/data.command.ts";
import certificates from "../edge/certificates.command.ts";
import init from "../init/init.command.ts";
import checkMigrations from "../migrations/check-migrations.command.ts";
import runJob from "../operations/run-job.command.ts";
import restore from "../restore/restore.command.ts";
import activate from "./activate.ts";
import buildWheels from "./build-wheels.ts";
import canary from "./canary.ts";
import completion from "./completion.ts";
import createBuild from "./create-build.ts";
import dashboard from "./dashboard.ts";
import deactivate from "./deactivate.ts";
import decrypt from "./decrypt.ts";
import deploy from "./deploy.ts";
import destroy from "./destroy.ts";
import doctor from "./doctor.ts";
import down from "./down.ts";
import encrypt from "./encrypt.ts";
import exec from "./exec.ts";
import findFreeBuild from "./find-free-build.ts";
import history from "./history.ts";
import hosts from "./hosts.ts";
import ip from "./ip.ts";
import launch from "./launch.ts";
import lock from "./lock.ts";
import logs from "./logs.ts";
import maintenance from "./maintenance.ts";
import nginxReload from "./nginx-reload.ts";
import provision from "./provision.ts";
import prune from "./prune.ts";
import pushConfig from "./push-config.ts";
import remove from "./remove.ts";
import restart from "./restart.ts";
import rollback from "./rollback.ts";
import shell from "./shell.ts";
import sshConfig from "./ssh-config.ts";
import stage from "./stage.ts";
import status from "./status.ts";
import swapLive from "./swap-live.ts";
import sync from "./sync.ts";
import tagInstances from "./tag-instances.ts";
import unlock from "./unlock.ts";
import up from "./up.ts";
import warmup from "./warmup.ts";

export const ALL = {
  init,
  deploy,
  rollback,
  findFreeBuild,
  createBuild,
  activate,
  stage,
  warmup,
  swapLive,
  canary,
  maintenance,
  lock,
  unlock,
  status,
  history,
  logs,
  doctor,
  dashboard,
  ip,
  deactivate,
  remove,
  prune,
  up,
  down,
  nginxReload,
  sync,
  buildWheels,
  exec,
  shell,
  provision,
  pushConfig,
  encrypt,
  decrypt,
  hosts,
  sshConfig,
  tagInstances,
  launch,
  completion,
  checkMigrations,
  backup,
  backups,
  restore,
  destroy,
  restart,
  runJob,
  certificates,
  data,
};
