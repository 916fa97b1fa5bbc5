#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { printable } from "../policy/fault.ts";
import { messageOf } from "../runtime/log.ts";
import { addDev } from "./dev/command.ts";
import { Failure } from "./failure.ts";

const program = new Command("weir").description("An exact rate limiter on Cloudflare Workers").exitOverride();
addDev(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    console.error(messageOf(error).split("\n").map(printable).join("\n"));
    process.exitCode = error instanceof Failure ? error.exitCode : 1;
  }
}
