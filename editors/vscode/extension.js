const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function activate() {
  const command = vscode.workspace.getConfiguration("rellang").get("path");
  const fileEvents = vscode.workspace.createFileSystemWatcher(
    "**/*.{rel,xml,dft,pnml,pnpro,PNPRO,csv,tsv,xlsx,gml,graphml}",
  );
  client = new LanguageClient(
    "rellang",
    "rellang",
    { command, args: ["lsp"] },
    { documentSelector: [{ language: "rellang" }], synchronize: { fileEvents } },
  );
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot start "${command} lsp". Run pip install ".[lsp]" in the folder of rellang, or set rellang.path.`,
    );
  }
}

function deactivate() {
  return client?.isRunning() ? client.stop() : undefined;
}

module.exports = { activate, deactivate };
