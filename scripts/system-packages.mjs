/** The Debian packages that each of the project's scripts needs. */
const demo = ["nginx", "uwsgi-core", "uwsgi-plugin-python3", "python3-venv", "python3-django", "git"];

const test = [
  ...demo,
  "python3-flask",
  "openssh-client",
  "openssh-server",
  "sudo",
  "shellcheck",
  "gunicorn",
  "supervisor",
  "age",
  "iproute2",
];

export const packages = { demo, test };
