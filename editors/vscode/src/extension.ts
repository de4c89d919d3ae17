// Runs `gridc lsp` for `.grid` files.

import { commands, type ExtensionContext, window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

const PATH_SETTING = "gridc.path";

let client: LanguageClient | undefined;
let restarts = Promise.resolve();

async function start(): Promise<void> {
  const command = workspace.getConfiguration().get<string>(PATH_SETTING) || "gridc";
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "grid" }));
  client = new LanguageClient("gridc", "gridc", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    void offerSetting(command);
  }
}

async function stop(): Promise<void> {
  // A server that failed to start or that hangs cannot be stopped politely, and must not hold up the next one.
  await client?.dispose().catch(() => {});
  client = undefined;
}

/** Restarts wait for each other, so that two servers never run at once. */
function restart(): Promise<void> {
  restarts = restarts.then(stop).then(start);
  return restarts;
}

async function offerSetting(command: string): Promise<void> {
  const message = `Could not run "${command} lsp". Install gridc, or set ${PATH_SETTING}.`;
  if (await window.showErrorMessage(message, "Open the setting")) {
    await commands.executeCommand("workbench.action.openSettings", PATH_SETTING);
  }
}

export function activate(context: ExtensionContext): Promise<void> {
  context.subscriptions.push(
    commands.registerCommand("gridc.restart", restart),
    workspace.onDidChangeConfiguration((change) => change.affectsConfiguration(PATH_SETTING) && restart()),
  );
  return restart();
}

export function deactivate(): Promise<void> {
  return restarts.then(stop);
}
