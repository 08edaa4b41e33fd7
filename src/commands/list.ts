// The build adds and removes commands here. It keeps their order, which is that of the help.
import activate from "./activate.ts";
import backup from "./backup.ts";
import backups from "./backups.ts";
import buildWheels from "./build-wheels.ts";
import canary from "./canary.ts";
import certificates from "./certificates.ts";
import checkMigrations from "./check-migrations.ts";
import completion from "./completion.ts";
import createBuild from "./create-build.ts";
import dashboard from "./dashboard.ts";
import data from "./data.ts";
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
import init from "./init.ts";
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
import restore from "./restore.ts";
import rollback from "./rollback.ts";
import runJob from "./run-job.ts";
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
