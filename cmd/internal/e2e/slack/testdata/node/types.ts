// TestSlacksOwnTypes puts its samples after this.
import type { BlockButtonAction, SlashCommand, ViewResponseAction, ViewSubmitAction } from '@slack/bolt';
import type {
  AppMentionEvent, FileShareMessageEvent, GenericMessageEvent, KnownBlock, MessageChangedEvent, ModalView,
  SubteamMembersChangedEvent, UserChangeEvent,
} from '@slack/types';
import type {
  AppsConnectionsOpenResponse, AppsManifestCreateArguments, AuthTestResponse, ChatPostMessageResponse, ChatUpdateResponse,
  ConversationsInfoResponse, ConversationsOpenResponse, FilesCompleteUploadExternalResponse, FilesGetUploadURLExternalResponse,
  FilesInfoResponse, UsergroupsListResponse, UsersInfoResponse, ViewsOpenResponse,
} from '@slack/web-api';

// Slack's type says that a plain message has the subtype undefined, which JSON writes by leaving it out.
type PlainMessage = Omit<GenericMessageEvent, 'subtype'>;

// The stand-in leaves fields out of these, such as a profile's pictures. Each field that it has must still be one of Slack's.
type Partly<T> = T extends object ? { [K in keyof T]?: Partly<T[K]> } : T;

type Manifest = AppsManifestCreateArguments['manifest'];
