"""For compare-migration-tools: how each tool is installed, what its steps look like, and how it runs."""

import json
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INSTALLED = ROOT / "target/migration-tools"

LEFT_OUT = {
    "no build by its makers on npm or PyPI, and none from Debian or conda-forge": [
        "golang-migrate",
        "goose",
        "tern",
        "Flyway",
        "sqlx-cli",
        "diesel",
        "refinery",
    ],
    "it supports only MySQL and SQLite": ["knex-migrator"],
}


def run(command, folder, url="", user=None):
    # None of the caller's variables, which could name another database. Some tools sort by locale.
    env = {
        "PATH": os.environ["PATH"],
        "HOME": str(folder),
        "LC_ALL": "C.UTF-8",
        "DATABASE_URL": url,
        "CHECKPOINT_DISABLE": "1",
    }
    return subprocess.run(
        command,
        cwd=folder,
        env=env,
        user=user,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        timeout=120,
    )


def run_or_raise(command, folder, user=None):
    result = run(command, folder, user=user)
    if result.returncode != 0:
        raise RuntimeError(f"{command[0]} failed:\n{result.stdout}")
    return result.stdout


def run_installer(command, folder):
    """With the caller's variables, which may say where the registry is."""
    if subprocess.run(command, cwd=folder).returncode != 0:
        raise RuntimeError(f"it cannot be installed: `{' '.join(command)}` failed")


class Tool:
    """Its steps are in `migrations/` of a project. Unless it says otherwise, it comes from npm."""

    @property
    def home(self):
        return INSTALLED / self.name

    @property
    def program(self):
        return self.home / "node_modules/.bin" / self.name

    def install(self):
        """Gives the version."""
        ready = self.home / "ready"
        if not ready.exists() or ready.read_text().split() != self.packages:
            shutil.rmtree(self.home, ignore_errors=True)
            self.home.mkdir(parents=True)
            self.download()
            ready.write_text(" ".join(self.packages))
        return self.version()

    def download(self):
        (self.home / "package.json").write_text("{}")
        # Prisma's install script would fetch engines from its own host.
        run_installer(["npm", "install", "--loglevel=error", "--no-audit", "--no-fund", "--ignore-scripts", *self.packages], self.home)

    def version(self):
        return json.loads((self.home / "node_modules" / self.name / "package.json").read_text())["version"]

    def write_step(self, folder, name, sql):
        up, down = self.markers
        (folder / f"{name}.sql").write_text(f"{up}\n{sql}\n{down}\nSELECT 1;\n", "utf-8")

    def write_step_for_sqltag(self, folder, name, sql):
        self.write_step(folder, name, sql)


class Dbmate(Tool):
    name = "dbmate"
    packages = ["dbmate@2.36.0"]
    markers = ("-- migrate:up", "-- migrate:down")
    history = "SELECT version FROM schema_migrations"

    def migrate(self, project, url):
        return run([self.program, "--migrations-dir", "migrations", "--no-dump-schema", "migrate"], project, url)


class NodePgMigrate(Tool):
    name = "node-pg-migrate"
    packages = ["node-pg-migrate@9.0.0", "pg@8.23.1"]
    markers = ("-- Up Migration", "-- Down Migration")
    history = "SELECT name FROM pgmigrations ORDER BY id"

    def migrate(self, project, url):
        return run([self.program, "up"], project, url)


class SqlMigrate(Tool):
    name = "sql-migrate"
    # A release of Debian has one version, so the release is the pin.
    packages = ["sql-migrate"]
    markers = ("-- +migrate Up", "-- +migrate Down")
    history = "SELECT id FROM gorp_migrations ORDER BY applied_at"

    def download(self):
        run_installer(["apt-get", "-qq", "download", *self.packages], self.home)
        next(self.home.glob("*.deb")).rename(self.home / "package.deb")
        run_installer(["dpkg", "-x", "package.deb", "."], self.home)

    def version(self):
        return run_or_raise(["dpkg-deb", "--field", "package.deb", "Version"], self.home).strip()

    def migrate(self, project, url):
        config = f"development:\n  dialect: postgres\n  datasource: {url}\n  dir: migrations\n"
        (project / "dbconfig.yml").write_text(config)
        return run([self.home / "usr/bin/sql-migrate", "up"], project, url)


class Prisma(Tool):
    name = "prisma"
    # Prisma 6 can migrate with the wasm engine in its package. That engine reads columns of the
    # type `name`, which the adapter of Prisma 6 does not know.
    packages = ["prisma@6.19.3", "@prisma/adapter-pg@7.10.1"]
    history = "SELECT migration_name FROM _prisma_migrations ORDER BY started_at"

    # With another `engineType`, every command first downloads a query engine.
    schema = """
        generator client {
          provider = "prisma-client-js"
          engineType = "client"
        }
        datasource db {
          provider = "postgresql"
          url = env("DATABASE_URL")
        }
    """
    # The pool and a timer of the engine would each keep a finished command alive for ten seconds.
    config = """
        import { PrismaPg } from "@prisma/adapter-pg";
        const start = globalThis.setTimeout;
        globalThis.setTimeout = (...args) => (args[1] >= 10000 ? start(...args).unref() : start(...args));
        export default {
          experimental: { adapter: true },
          engine: "js",
          schema: "schema.prisma",
          migrations: { path: "migrations" },
          adapter: async () => new PrismaPg({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true }),
        };
    """

    def write_step(self, folder, name, sql):
        (folder / name).mkdir()
        (folder / name / "migration.sql").write_text(sql, "utf-8")
        (folder / "migration_lock.toml").write_text('provider = "postgresql"\n')

    def migrate(self, project, url):
        (project / "node_modules").symlink_to(self.home / "node_modules")
        (project / "schema.prisma").write_text(self.schema)
        (project / "prisma.config.ts").write_text(self.config)
        return run([self.program, "migrate", "deploy"], project, url)


class Knex(Tool):
    name = "knex"
    packages = ["knex@3.3.0", "pg@8.23.1"]
    history = "SELECT name FROM knex_migrations ORDER BY id"

    def write_step(self, folder, name, sql):
        code = f"exports.up = (knex) => knex.raw({json.dumps(sql)});\nexports.down = async () => {{}};\n"
        (folder / f"{name}.js").write_text(code)

    def write_step_for_sqltag(self, folder, name, sql):
        (folder / f"{name}.sql").write_text(sql, "utf-8")
        # Plain SQL files do not show whose order they need.
        (folder / "sqltag-tool.txt").write_text("knex\n")

    def migrate(self, project, url):
        (project / "node_modules").symlink_to(self.home / "node_modules")
        (project / "knexfile.js").write_text('module.exports = { client: "pg", connection: process.env.DATABASE_URL };\n')
        return run([self.program, "migrate:latest"], project, url)


TOOLS = [Dbmate(), NodePgMigrate(), SqlMigrate(), Prisma(), Knex()]
