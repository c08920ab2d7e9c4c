import type { Socket } from "node:net";
import type { SMTPServer } from "smtp-server";
import { SMTPConnection } from "smtp-server/lib/smtp-connection.js";
import { withDataDecoder } from "./data.ts";
import { splitPath } from "./path.ts";
import { hasStatusCode, libraryRefusal, REFUSALS, type RefusalReason } from "./replies.ts";

export interface ConnectionHooks {
  onRefusal(reason: string): void;
  beforeTls(): void;
  /** No further command will be read. The socket may linger for a moment. */
  onClosing(): void;
  /** The socket's own "close" event will not do: STARTTLS strips its listeners. */
  onClosed(): void;
}

/** Where Mailrun departs from smtp-server. These overrides rest on its pinned version, and each has a test. */
export class Connection extends SMTPConnection {
  readonly #hooks: ConnectionHooks;
  #leaving: RefusalReason | null = null;
  #topSocket: Socket;

  constructor(server: SMTPServer, socket: Socket, remoteAddress: string, hooks: ConnectionHooks) {
    super(server, socket, { remoteAddress });
    this.#hooks = hooks;
    this.#topSocket = socket;
  }

  /** Greets at once: the library's pause to catch early talkers costs every honest sender 100 ms. */
  override init(): void {
    this._setListeners(() => this.connectionReady());
  }

  /** Says 421 and closes, but never ahead of the reply to a mail that has arrived whole and may be committed. */
  leave(reason: RefusalReason, { finishData = false } = {}): void {
    if (this._closing || this._closed) return;
    if (this._dataStream && (finishData || this._dataStream.writableEnded)) {
      this.#leaving = reason;
      return;
    }
    const [code, text] = REFUSALS[reason];
    this.#leaving = null;
    this.#hooks.onRefusal(reason);
    this.send(code, text);
  }

  override send(code: number, text?: string | string[] | null, context?: string | false): void {
    const ours = hasStatusCode(text);
    if (code >= 400 && !ours) this.#hooks.onRefusal(libraryRefusal(code, text));
    super.send(code, text, ours ? false : context);
    if (this.#leaving && !this._dataStream) this.leave(this.#leaving);
  }

  override close(): void {
    // Ends a half-received mail now, not when the sender gets round to closing its side.
    if (this._dataStream && !this._dataStream.writableEnded) this._dataStream.destroy();
    if (this._upgrading) this.destroy();
    else super.close();
    this.#hooks.onClosing();
  }

  /** Destroys the TLS socket where there is one: pulling the plain one from under a handshake can crash Node. */
  destroy(): void {
    this.#topSocket.destroy();
  }

  /** The one place where the library shows the TLS socket before its handshake is over. */
  override _armTimeout(socket = this.#topSocket): void {
    this.#topSocket = socket;
    super._armTimeout(socket);
  }

  override _onClose(): void {
    super._onClose();
    this.#hooks.onClosing();
    this.#hooks.onClosed();
  }

  override _createParser() {
    const parser = withDataDecoder(super._createParser());
    const write = parser._write.bind(parser);
    parser._write = (chunk, encoding, done) =>
      write(chunk, encoding, (error) => {
        this.#sendHeldReplies();
        done(error);
      });
    return parser;
  }

  /** RFC 2920 §3.2: the replies to an envelope leave in one packet, at the latest when the input runs out. */
  override _onCommand(command: Buffer, callback?: () => void): void {
    const verb = command.toString("latin1", 0, 4).toUpperCase();
    const isEnvelope = verb === "MAIL" || verb === "RCPT";
    if (!isEnvelope && verb !== "DATA") this.#sendHeldReplies();
    else if (!this._socket.writableCorked) this._socket.cork();
    super._onCommand(command, callback);
  }

  /** The library calls this after each command, and waits there if the socket's buffer is full. */
  override _whenWritable(next: () => void): void {
    if (this._dataStream || this._socket.writableNeedDrain) this.#sendHeldReplies();
    super._whenWritable(next);
  }

  #sendHeldReplies(): void {
    this._socket.uncork();
  }

  override handler_STARTTLS(command: Buffer, callback: () => void): void {
    this.#hooks.beforeTls();
    super.handler_STARTTLS(command, callback);
  }

  /** The library refuses quoted local parts and rewrites punycode, so it gets to read only the parameters. */
  override _parseAddressCommand(name: string, command: Buffer | string) {
    const path = splitPath(command.toString());
    if (!path) return false;
    const parsed = super._parseAddressCommand(name, `${path.verb}:<>${path.parameters}`);
    return parsed && { ...parsed, address: path.address };
  }
}
